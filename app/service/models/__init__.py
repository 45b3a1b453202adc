"""Models: the caller supplies features and labels."""
