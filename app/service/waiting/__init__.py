"""Waiting for a late outcome, such as a label or a reward, for any kind of resource."""
