"""From recorded runs to the free motion that a model is fitted to."""
