"""Sphinx's settings for the manual. Build it with ``make docs``.

The source folder is the repository's root, so that a relative link from a page to a notebook or a
data file works both in the repository and on the site.
"""

import sys
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_site"))

project = html_title = "bayes_allprior"
author = "The bayes_allprior maintainers"
release = metadata.version("bayes-allprior")

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "data/README.md"]
exclude_patterns = [
    "**/.ipynb_checkpoints",
    *(x.name for x in HERE.parent.iterdir() if x.name not in ("docs", "notebooks", "data")),
]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_reference",
    "command_reference",
    "offline",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Pages also write of dollars, as in "$000".
myst_dmath_allow_space = myst_dmath_allow_digits = False
# The notebooks are shown with their stored outputs. The tests run them.
nb_execution_mode = "off"
nb_merge_streams = True
highlight_language = "text"

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_theme_options = {"top_of_page_buttons": []}
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch pages from a folder
