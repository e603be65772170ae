# The same packages as pyproject.toml, for conda: conda env create -f environment.yml
name: eanb
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - numpy
  - scipy
  - tqdm
  - ipywidgets
  - jupyterlab
  - matplotlib
  - sympy
  - pip
  - pip:
      - -e .[notebooks,dev]
