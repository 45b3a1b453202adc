"""Policies: the caller reports only the reward of each decision."""
