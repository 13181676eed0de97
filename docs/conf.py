"""The manual as a site: `sphinx-build -W docs site`."""

import emtest

project, release = "emtest", emtest.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme, html_title, html_show_copyright = "furo", "emtest", False
myst_heading_anchors = 3
default_role = "literal"
rst_epilog = r".. |z| replace:: \|z\|"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# A report has 100 columns, and should fit without scrolling.
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}
