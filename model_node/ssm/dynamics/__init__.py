"""The dynamics on the manifold: polynomial fields and normal forms, fitted to trajectories."""
