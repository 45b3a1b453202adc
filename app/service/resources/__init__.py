"""What every kind of resource has: creation, listing, history and snapshots."""
