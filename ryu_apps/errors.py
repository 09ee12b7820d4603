"""Why the controller does not do what a client has asked. The API gives each its status."""

from collections.abc import Mapping

from embedding.result import Result


class Unknown(Exception):
    """There is no such network or drain."""


class NameTaken(Exception):
    pass


class Refused(Exception):
    def __init__(self, result: Result) -> None:
        super().__init__(result.reason)
        self.result = result


class CannotMove(Exception):
    def __init__(self, message: str, reasons: Mapping[str, str]) -> None:
        super().__init__(message)
        self.reasons = reasons  # By network.


class TookTooLong(Exception):
    pass


class SolverCrashed(Exception):
    """A solver raised an error, or its process died."""


class ModelError(Exception):
    """The rules break a promise, or ask for something that OpenFlow leaves undefined."""


class SwitchFailure(Exception):
    """A switch did not take the rules, so the change was undone."""


class StoreFailure(Exception):
    """A change could not be written, so it was not made."""
