"""Fitting written equations: multiple shooting from the data, down to exact integration."""
