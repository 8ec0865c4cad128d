"""What follows from the dynamics: backbone curves, fixed points, limit cycles and the forced response."""
