"""Blinks and saccades, by generalised eigenvalue decomposition (Gouy-Pailler et al., 2009)."""
