"""Sphinx settings. The site is built from the top of the repository, from the stored notebooks."""

import re
import shutil
from importlib.metadata import version as installed_version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

project = html_title = "eanb"
release = installed_version("eanb")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
html_theme = "furo"
html_show_copyright = False

nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False


def contents(caption, *patterns):
    pages = [path.relative_to(ROOT) for pattern in patterns for path in sorted(ROOT.glob(pattern))]
    entries = "\n".join(page.as_posix() for page in pages)
    return f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def adapt(app, name, source):
    """Keep the sources free of what only the site needs: the contents, and its kind of anchor."""
    if name == root_doc:
        source[0] += contents("The book", "notebooks/*.ipynb")
        source[0] += contents("Manual", "docs/*.md", "docs/*.rst")
    source[0] = re.sub(
        r"(\]\((?:[\w./]+\.ipynb)?#)([^)\s]+)\)",
        lambda link: link[1] + re.sub(r"[^\w-]", "", link[2].lower()) + ")",
        source[0],
    )


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", adapt)
    app.connect("build-finished", add_index)
