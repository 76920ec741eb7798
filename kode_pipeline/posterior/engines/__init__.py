"""How each engine's result becomes a `Posterior`."""
