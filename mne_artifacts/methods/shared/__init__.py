"""Tests that tell artifact from brain, and base classes, which several methods share."""
