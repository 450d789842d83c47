"""Test whether a decoder reads artifacts, by decoding from what a cleaner removed.

`result` holds the public function. `removed` cleans the trials in each fold, `arms` compares the
three versions of the data, `decoding` scores the decoder, and `permutations` permutes the labels.
"""
