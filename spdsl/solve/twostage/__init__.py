"""What the L-shaped method is built from."""
