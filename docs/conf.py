"""The site's settings. It fetches nothing: formulae are Unicode, and the theme has its fonts."""

import sys
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx_gallery.sorting import ExplicitOrder

sys.path.insert(0, str(Path(__file__).parents[1]))  # the checkout's opreg, and the examples

import opreg

project = "opreg"
release = opreg.__version__
copyright = "The opreg developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["theme"]
templates_path = ["theme"]
highlight_language = "none"
smartquotes = False  # "auto" is a string, to be copied as it is
myst_heading_anchors = 3  # so that a link to a heading is the same here as in the repository

default_role = "py:obj"  # `solve` in a docstring links to it
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False  # they follow in full
toc_object_entries_show_parents = "hide"  # with its class, a method's name overflows the sidebar

FIRST_EXAMPLES = ["overview", "real_series", "velocity", "quantile_curves", "baseline", "image"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": r"\.py$",
    "ignore_pattern": r"(__init__|signals)\.py$",
    "within_subsection_order": ExplicitOrder([f"{name}.py" for name in FIRST_EXAMPLES] + ["*"]),
    "doc_module": "opreg",
    "backreferences_dir": "generated/uses",
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = f"opreg {release}"
html_static_path = ["theme/site.css"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_sidebars = {page: [] for page in ["index", "install", "tutorial", "generated/gallery/index"]}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "footer_start": ["copyright"],
    "footer_end": [],
    "secondary_sidebar_items": ["page-toc"],
}
copybutton_exclude = ".gp, .go"  # the prompts and the output of a docstring's example


def skip_scikit_learn(app, what, name, member, skip, options):
    """The methods that every estimator inherits are in scikit-learn's manual, and link into it."""
    return skip or (getattr(member, "__module__", None) or "").startswith("sklearn")


def hide_constructor(app, what, name, member, options, signature, returned):
    """Users are handed results, and never make them."""
    is_result = member in (opreg.Solution, opreg.SolutionPath, opreg.Comparison)
    return ("", None) if is_result else None


def link_public_names(app, doctree):
    """Markdown has no cross-references, so `denoise` in a page's prose is linked here."""
    for code in list(doctree.findall(nodes.literal)):
        name = code.astext().removeprefix("opreg.")
        if name in opreg.__all__ and isinstance(code.parent, nodes.paragraph):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"opreg.{name}"}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def setup(app):
    app.connect("doctree-read", link_public_names)
    app.connect("autodoc-process-signature", hide_constructor, priority=0)
    app.connect("autodoc-skip-member", skip_scikit_learn)
