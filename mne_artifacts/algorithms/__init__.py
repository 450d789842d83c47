"""Numerical kernels: arrays in, arrays out, no MNE."""
