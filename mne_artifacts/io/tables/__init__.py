"""Delimited text with a column per channel."""
