"""Find the ocular components, for GEVD, ICARC and `assess`."""
