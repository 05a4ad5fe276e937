"""The error for input that a user can mend."""


class InputError(ValueError):
    """A setting or a file is wrong. The message names the place, the cause and the remedy."""
