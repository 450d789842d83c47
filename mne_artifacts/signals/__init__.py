"""The border with MNE and arrays: containers, channel names and spans."""
