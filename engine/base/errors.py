"""What the engine raises."""


class GeostatError(ValueError):
    """A problem with the input. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the run."""


class GeostatWarning(UserWarning):
    """The result stands, but the user should know something about it."""
