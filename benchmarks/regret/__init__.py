"""Benchmarks of the learners, in process. Run one with `python -m benchmarks.regret.NAME`."""
