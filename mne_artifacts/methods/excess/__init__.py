"""Whatever is still far too large for an awake brain."""
