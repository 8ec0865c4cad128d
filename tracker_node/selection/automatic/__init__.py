"""Choosing targets unaided: probe the picture, find the background, map the motion, try boxes on it."""
