"""Removal of brief, large artifacts by wavelet-enhanced ICA (Zima et al., 2010).

`paper.py` is the published algorithm, and `method.py` shows how it is run. The thresholds in the
other modules are not the paper's. Unless a comment gives another origin, they were chosen on the
recordings that docs/benchmarks.md lists.
"""
