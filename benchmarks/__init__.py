"""Benchmarks. Each is one command, run from the root of the repository."""
