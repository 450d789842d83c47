"""The pieces by which every method tells artifact from brain."""
