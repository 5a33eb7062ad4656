"""Policies that decide stage by stage, with no tree: simulated, or in real use."""
