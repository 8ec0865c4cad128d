"""Running the nodes as processes: inside one, from outside, and all of them together."""
