"""Data as rows of cells, and delimited text files that hold them."""
