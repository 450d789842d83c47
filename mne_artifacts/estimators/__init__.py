"""The public estimators, one in each module, and the base classes that they share.

An estimator holds parameters and documents them. The signal processing is in `methods`, and
`engine` runs it. Start with base.py.
"""
