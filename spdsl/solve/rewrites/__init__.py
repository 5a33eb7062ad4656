"""Restatements of a problem in forms that the back ends can take."""
