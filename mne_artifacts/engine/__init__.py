"""How any method is run: the sample for a fit, blocks, threads, chains and streams.

Start at `runner.py`. It calls `sampling.py` to draw the data for a fit, and `passes.py` to fit a
model and apply it. The engine knows methods only through the classes in `methods/base.py`.
"""
