"""Confidence bands for the trajectories."""
