"""Electrode pops and movement artifacts."""
