"""The error for a grid that a user can mend."""


class GridError(ValueError):
    """A grid or its settings are wrong. The message names the place, the cause and the remedy."""
