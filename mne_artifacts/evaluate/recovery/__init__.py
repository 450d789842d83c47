"""Measure what a cleaner keeps of known signals that are added to a recording."""
