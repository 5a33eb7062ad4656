"""What a running model has solved so far, and how it is to solve next."""
