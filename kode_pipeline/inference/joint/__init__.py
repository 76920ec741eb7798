"""The joint fit: trajectories and equations as unknowns of one model."""
