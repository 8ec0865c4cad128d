"""The commands that make recordings, and signals, modes and models from them."""
