"""Sphinx settings. Build with ``sphinx-build docs docs/_build``."""

from mne_artifacts import __version__

project = "mne_artifacts"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,TransformerMixin,object",
    "exclude-members": "get_metadata_routing,set_fit_request,set_output,set_transform_request,"
    "method,model_,parts_,reviewed",
}
