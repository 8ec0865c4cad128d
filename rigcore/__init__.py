"""What the nodes share: values, messages, transport, the rig file, the run store and metrics."""
