"""Find faulty samples, and impute them from the other channels and the neighbouring samples.

A *gap* is a run of one channel's samples that are missing (NaN, or marked by the user) or faulty.
`method.py` joins the steps:

1. `faults.py` detects faulty samples, with the detectors in `flat.py` and `pops.py`.
2. `repair.py` decides which gaps can be imputed, and reports what was done.
3. `filling.py` makes a first guess at each gap, and passes overlapping windows to a *solver*.
4. The solver imputes one window. `autoregression.py` has one solver, and `tensor/` has the other.

The *background amplitude*, or `level`, is the robust standard deviation of the median channel.
A *step* is the difference between two consecutive samples. Thresholds are empirical unless their
comment gives a reason; docs/benchmarks.md lists the recordings on which they were chosen.
"""
