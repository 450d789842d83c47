"""Whatever follows a reference, by ICA with a reference curve (Cui et al.)."""
