"""Blinks and eye movements, by generalised eigenvalue decomposition."""
