"""How far to trust a fit: validation, bands and invariance."""
