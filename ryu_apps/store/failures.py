"""The ways in which a store that several controllers share can fail a call."""

from embedding.errors import InputError
from ryu_apps.errors import StoreFailure


class CannotConnect(InputError):
    """The database did not let us in when the store was opened."""


class StoreAway(StoreFailure):
    """The database did not answer, and nothing was written."""


class Fenced(StoreFailure):
    """This controller no longer leads, and nothing was written."""


class OutcomeUnknown(StoreFailure):
    """The connection was lost in a commit. The next write in the same term undoes that commit."""
