"""Ranges of cells, in workbooks and CSV files."""
