"""Brief, large artifacts, by wavelet-enhanced ICA."""
