"""How soon a policy proves its lift, and how often its intervals miss."""
