"""The stability boundary: damping and the flutter margin against the operating parameter, and their zero."""
