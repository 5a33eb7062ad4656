"""What the decomposition methods are built from: stage problems, cuts, and passes over a graph of stages."""
