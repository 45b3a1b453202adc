"""The leader: a mixture of fast fits, with no guarantee of its own."""
