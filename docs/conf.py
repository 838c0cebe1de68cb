"""The documentation site: `.ci/docs` builds it."""

project = "ringwave"
author = "The ringwave developers"
html_show_copyright = False
html_theme = "furo"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"  # Docstrings put code in single backticks, as Markdown does.
napoleon_use_ivar = True
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
