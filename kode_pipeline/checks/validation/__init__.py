"""Fits that do not see some of the data, and what they say of forecasts and edges."""
