"""Results as plain data, which the model node fills and the dashboard draws."""
