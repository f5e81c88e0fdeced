"""Sphinx's settings. Build with: sphinx-build -W docs docs/_build"""

import opframe

project, release = "opframe", opframe.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme, html_show_copyright = "furo", False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
napoleon_use_ivar = True


def _outer_parts(app, what, name, value, options, signature, returned):
    """Results come from the library, so their constructors are not shown."""
    results = "Case Enclosure EnergyDensity Solution Spectrum Statement Study TypedOperator Verdict"
    hidden = {*results.split(), "Series", "WeightCheck", "Witness"}
    return ("", None) if what == "class" and name.split(".")[-1] in hidden else None


def _bars(app, what, name, value, options, lines):
    """In a docstring, |x| is a modulus, and not one of reStructuredText's substitutions."""
    lines[:] = [line if line.lstrip()[:3] == ">>>" else line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-signature", _outer_parts)
    app.connect("autodoc-process-docstring", _bars)
