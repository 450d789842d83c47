"""The border with MNE and arrays: containers, channel names and spans.

`containers.unwrap` turns whatever the user passed into a `recording.Recording`, so that no other
folder needs to know whether it holds a Raw, Epochs or an array. Start with those two modules.
"""
