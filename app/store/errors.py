"""What can go wrong in the store."""


class Unavailable(Exception):
    """Redis did not take a command in time. A write may or may not have been applied."""


class Forbidden(Unavailable):
    """Redis's access rules deny the service a command or a key that it needs."""
