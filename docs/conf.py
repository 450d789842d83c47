"""Sphinx settings. Build with ``sphinx-build docs docs/_build``."""

import re

import mne

from mne_artifacts import __version__

mne.set_log_level("ERROR")

project = "mne_artifacts"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["_build"]
myst_heading_anchors = 3
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"recordings\.py",
    "within_subsection_order": "FileNameSortKey",
    "remove_config_comments": True,
    "min_reported_time": 600,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
}
autodoc_typehints = "none"
napoleon_use_ivar = True
strip_signature_backslash = True  # or fitted attributes lose their last underscore
# The engine calls these members of an estimator. They are not public, and may change.
INTERNAL_MEMBERS = """
    changes_samples clear_fit current_model fitted_parts input_feature_names method method_for_fit
    protected_labels set_fit wrap_output
""".split()
SKLEARN_MEMBERS = """
    get_metadata_routing set_fit_request set_output set_score_request set_transform_request
""".split()
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,TransformerMixin,object",
    "exclude-members": ",".join(INTERNAL_MEMBERS + SKLEARN_MEMBERS),
}


def _link_to_gallery(_app, _name, source):
    """In the repository, a page links to an example's script. Here it links to its built page."""
    source[0] = re.sub(r"\(\.\./examples/(plot_\w+)\.py\)", r"(gallery/\1.rst)", source[0])


def setup(app):
    """Register the project's own step of the build."""
    app.connect("source-read", _link_to_gallery)
