"""Trajectories from samples."""
