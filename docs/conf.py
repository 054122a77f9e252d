"""Sphinx settings."""

import logging
import re
from typing import Any

from numpydoc.xref import DEFAULT_LINKS
from sphinx.application import Sphinx
from sphinx_gallery.sorting import ExplicitOrder

import controlstar

project = "controlstar"
author = "the controlstar developers"
copyright = author
release = controlstar.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
html_theme, html_title = "furo", project

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False
numpydoc_xref_param_type, numpydoc_xref_ignore = True, "all"
# Only our own classes are linked: the default links need other projects' inventories.
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS} | {
    name: f"{module.__name__}.{name}"
    for module in (controlstar, controlstar.lowrank, controlstar.rail, controlstar.slicot)
    for name in module.__all__
    if isinstance(getattr(module, name), type)
}
mathjax4_config = {"output": {"linebreaks": {"inline": False}}}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "backreferences_dir": "generated/backreferences",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "ignore_pattern": "analyse_mat|paper_table",  # one needs a file, and one only prints tables
    "within_subsection_order": ExplicitOrder(["quickstart.py", "lqg.py", "*"]),
    "download_all_examples": False,
    "write_computation_times": False,
}

logging.getLogger("skfem").setLevel(logging.WARNING)  # it reports every assembly


def _without_private_fields(*event: object) -> tuple[str, None] | None:
    """Show no signature for a result, which only the solvers construct."""
    signature = event[-2]
    return ("", None) if isinstance(signature, str) and re.search(r"[( ]_\w", signature) else None


def _raise_stars(*event: Any) -> None:
    """Set the ⋆ of a transpose as a superscript, which plain text cannot."""
    lines = event[-1]
    lines[:] = [re.sub(r"(?<=[\w)])⋆", r"\\ :sup:`⋆`\\ ", line) for line in lines]


def setup(app: Sphinx) -> None:
    """Connect the hooks."""
    app.connect("autodoc-process-signature", _without_private_fields)
    app.connect("autodoc-process-docstring", _raise_stars)
