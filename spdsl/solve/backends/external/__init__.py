"""The solvers that PuLP finds, each run in a process apart from ours.

That keeps a solver's output off the model's, survives its crashes, and lets us end one that will not stop. Every
`solve` here takes a matrix in the form that `plain` makes.
"""
