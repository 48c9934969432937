"""Failures that are reported to the user as they are."""


class StudyError(ValueError):
    """A study cannot give a trustworthy answer. The message says what would work."""


class NotFoundError(LookupError):
    """It never existed, has been removed, or belongs to another owner."""


class NewerFormatError(RuntimeError):
    """It was stored by a later release."""


class StoreUnavailableError(ConnectionError):
    """The store cannot be used for now. That says nothing about any job or key in it."""


class DamagedError(OSError):
    """What the store gives back is not what was put there."""
