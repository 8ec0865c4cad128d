"""The search for a lost target, and telling it from its look-alikes."""
