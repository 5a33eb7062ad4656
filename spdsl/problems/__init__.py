"""Poses a question of a model, and reads its result."""
