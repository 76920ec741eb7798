"""The stages: pure functions from Datasets and a section of the settings to one Dataset.

data - smooth - gram - estimate - select - intervals, invariance
"""
