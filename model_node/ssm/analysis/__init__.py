"""What follows from the dynamics: backbone curves, fixed points and limit cycles."""
