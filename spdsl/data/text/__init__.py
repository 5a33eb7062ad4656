"""Mosel's own text data format."""
