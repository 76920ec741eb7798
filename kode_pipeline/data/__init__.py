"""The Dataset of time courses, its time grids and its storage."""
