"""From rows of cells, as text files and workbooks hold them, to named columns of numbers."""
