"""The fitted equations: their values, their solutions and their text."""
