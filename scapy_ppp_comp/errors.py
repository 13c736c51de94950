"""The error that the command turns into one line and exit status 2."""


class UnusableInput(ValueError):
    """A file, an argument or a device cannot be used. The message names the cause."""
