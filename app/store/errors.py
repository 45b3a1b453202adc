"""What can go wrong in the store."""


class Unavailable(Exception):
    """Redis did not take a command in time. A write may or may not have been applied."""


class Unreadable(ValueError):
    """Stored or imported state does not have the format that it should."""
