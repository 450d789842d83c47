"""A module or folder per method: a sample in, a model out."""
