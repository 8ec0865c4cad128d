"""Writing files and videos so that each appears whole or not at all."""
