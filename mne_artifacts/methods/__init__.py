"""The methods: each learns from a sample of a recording, and returns a model.

There is a module or folder for each paper and for each kind of artifact. `base.py` defines what a
method and its model must offer, `sample.py` what a fit is given, and `block.py` what a model edits.
"""
