"""From a text file to rows of cells: its lines, the dialects of programs, and the separator."""
