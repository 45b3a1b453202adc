"""Stored state as named, versioned documents, and the migrations between versions. No I/O."""
