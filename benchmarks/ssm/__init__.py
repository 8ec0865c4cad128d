"""SSM models and bifurcation diagrams."""
