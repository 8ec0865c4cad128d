"""Delay embedding, and the manifold as a graph over its tangent space."""
