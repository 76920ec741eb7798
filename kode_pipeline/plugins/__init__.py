"""How kernels and solvers are declared, found and checked."""
