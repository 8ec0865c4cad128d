"""Sources of timestamped frames: files, image folders, cameras, streams and simulated rigs."""
