"""Failures that a user can act on. Each message explains itself, and is shown with no traceback."""


class VeeError(Exception):
    """The work failed and nothing was published."""


class UsageError(VeeError):
    """The call itself is wrong: an option, a path or a rulebook."""


class RefusedFile(VeeError):
    """A file cannot be taken at all. The other files of the call still go in."""
