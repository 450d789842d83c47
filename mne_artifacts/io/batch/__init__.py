"""A batch's inputs, and the record of its outputs."""
