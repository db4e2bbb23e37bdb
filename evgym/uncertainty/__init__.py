"""The price generator, forecasts, scenarios and random numbers."""
