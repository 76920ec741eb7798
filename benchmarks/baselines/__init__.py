"""The peers. Each takes time courses and gives a table of edges, as `KernelODE.edges_` is."""
