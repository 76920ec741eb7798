"""The former place of `posterior.forecasting`."""
