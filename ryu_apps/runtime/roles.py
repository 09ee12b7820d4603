"""What this controller is to be on a switch that has just been read (OpenFlow 1.3.5, 6.3.4).

A connection begins with the role EQUAL, which may write, and a switch that restarts forgets the
generation. So the switch's word alone is no fence: only a leader with a lease asks to be master,
and it sends nothing until the switch has agreed.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ryu_apps.openflow.marks import Mark, Signs
from ryu_apps.service.leadership import Leadership

_SPAN = 2**64


class Role(NamedTuple):
    """As the switch has last told it."""

    is_master: bool
    generation: int  # All ones, if it has none.


class Course(Enum):
    WATCH = auto()
    CLAIM = auto()
    PROGRAM = auto()
    RAISE_TERM = auto()


class Roles:
    def __init__(self, leadership: Leadership, mark: Mark) -> None:
        self.leadership, self.mark = leadership, mark
        self.mastered: set[int] = set()  # The dpids that it has been master of since it took over.

    def course(
        self,
        dpid: int,
        signs: Signs,
        role: Role | None,
        is_known: Callable[[], bool],
        is_adopted: bool,
    ) -> Course | str:
        """Return what to do, or why the switch is to be left alone."""
        leadership = self.leadership
        if not (is_adopted or self.mark.owns(signs, is_known)):
            return (
                "it carries another store's networks; start the controller with that store, or "
                "have 'survnet switch adopt' remove them"
            )
        if not leadership.is_shared:
            return Course.PROGRAM
        if role is None:
            return "it has no OpenFlow roles, which controllers that share a store need"
        if not leadership.has_taken_over:
            return Course.WATCH
        if role.is_master:
            return Course.PROGRAM
        if not self.is_ahead(role):
            return Course.CLAIM
        if is_adopted or dpid not in self.mastered:
            return Course.RAISE_TERM
        return (
            "a controller outside this database has become its master; stop the controllers of "
            "any copy of the store, and run 'survnet switch adopt'"
        )

    def is_ahead(self, role: Role) -> bool:
        """Whether the switch would refuse the present term. Generations compare modulo 2^64."""
        return 0 < (role.generation - (self.leadership.term or 0)) % _SPAN <= _SPAN // 2
