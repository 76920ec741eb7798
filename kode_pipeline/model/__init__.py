"""What is assumed: kernels, terms, equations and their text, and their one integrator."""
