"""The stages: pure functions from Datasets and a section of the settings to one Dataset.

`graph` says how they depend on each other, and `calling` calls them.
"""
