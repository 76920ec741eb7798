"""The engines, which turn data into draws of the model."""
