"""Live estimation, forecasts and alert rules."""
