"""An SSM model in the monitor: learning one from the stream, and forecasting with it."""
