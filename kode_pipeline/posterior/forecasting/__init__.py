"""Running the equations: simulations, forecasts with their bands, and steady states."""
