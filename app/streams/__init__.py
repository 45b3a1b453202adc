"""Streams as the service runs them: each state is one array, and guarded rounds are compiled."""

from app.streams.flat import FlatStream, is_compiled, is_wanted, rounds, warm_up

__all__ = ["FlatStream", "is_compiled", "is_wanted", "rounds", "warm_up"]
