"""Blinks and saccades: find their components, and subtract them."""
