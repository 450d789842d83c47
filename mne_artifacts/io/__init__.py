"""Recordings, tables, BIDS datasets and saved estimators, to and from files."""
