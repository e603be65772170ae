from hypothesis import settings

settings.register_profile("eanb", derandomize=True, deadline=None, database=None)
settings.load_profile("eanb")
