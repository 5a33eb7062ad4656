"""Explains results: the value of information, the quality of a sample, and the causes of failure."""
