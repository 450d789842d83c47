"""Removal of artifacts that follow a reference signal, by ICA with a reference curve (Cui et al.).

`paper.py` is the published algorithm, `method.py` is the fit and `model.py` is the subtraction.
The other modules are this library's additions, and their thresholds are not the paper's. Unless a
comment gives another origin, they were chosen on the recordings that docs/benchmarks.md lists.
"""
