"""Faulty samples, by low-rank tensor completion (Li et al.)."""
