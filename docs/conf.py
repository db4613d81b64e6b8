"""Sphinx's settings for the manual. `make docs` builds it."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent.parent))

import fastcascade
from docs import generated_pages

project, release = "fastcascade", fastcascade.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "fastcascade"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
default_role, add_module_names = "literal", False
# The docstrings give the types, with their units.
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_rtype = napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

GENERATED = generated_pages.write(Path(__file__).parent / "reference" / "generated")


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """From the index's own lists, so that it reads the same without Sphinx."""
    if page == "index":
        for title, text in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", source[0]):
            pages = "\n".join(re.findall(r"\]\((.*?)\.md\)", text))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"
    elif page == "reference/api":
        pages = "\n".join(f"generated/{name}" for name in GENERATED)
        source[0] += f"\n```{{toctree}}\n:maxdepth: 1\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
