"""HTTP: thin routes, request parsing, errors and authentication."""
