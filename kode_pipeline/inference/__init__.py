"""The mathematics of the intervals and invariance stages."""
