"""How much a policy earns, beside other bandit libraries: `python -m benchmarks.decisions`."""
