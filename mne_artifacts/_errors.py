"""Errors that callers inside the library react to. To users, each is a ValueError."""


class UnsuitableDataError(ValueError):
    """A method cannot work on these data: too short, too few channels, too low a rate."""


class MissingValuesError(UnsuitableDataError):
    """The data hold NaN or inf, which only the repairers take."""


class NotLiveError(ValueError, NotImplementedError):
    """A method cannot clean a stream."""
