"""Streams: the caller supplies gradients."""
