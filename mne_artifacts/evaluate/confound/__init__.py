"""Test whether a decoder reads artifacts."""
