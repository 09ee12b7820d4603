"""The mark: one rule on each switch that names the store whose networks the switch carries.

It matches a source address that no valid frame has, ranks below every other rule, and drops.
"""

import hashlib
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

from ryu_apps.openflow.digests import cookie
from ryu_apps.openflow.rules import AddRule, Barrier, Command, DeleteRule, Match, Rule

TABLE, PRIORITY = 0, 0

_NEW, _UPGRADED = "03", "07"  # The address's first byte. Both make it a multicast address.


class Signs(NamedTuple):
    """What a switch's rules tell of their origin."""

    marks: Mapping[int, str]  # The address of each, by its cookie.
    carries_networks: bool


class Mark(NamedTuple):
    address: str

    @classmethod
    def of(cls, identity: str = "", is_upgraded: bool = False) -> Self:
        """Controllers without a store have no identity, and so share one mark."""
        digest = hashlib.blake2b(identity.encode(), digest_size=5).digest()
        return cls(f"{_UPGRADED if is_upgraded else _NEW}:{digest.hex(':')}")

    def owns(self, signs: Signs, is_known: Callable[[], bool]) -> bool:
        """Tell whether a switch may be programmed. `is_known`: the store has a record of it.

        The releases before the mark left none, so there the record decides. It also does between
        two upgraded stores, as one may be a backup of the other from before the upgrade.
        """
        found = signs.marks.values()
        if not signs.carries_networks or self.address in found:
            return True
        may_be_kin = all(its[:2] == self.address[:2] == _UPGRADED for its in found)
        return may_be_kin and is_known()

    def commands(self, signs: Signs) -> list[Command]:
        """Return what makes this the switch's only mark."""
        rule = Rule(TABLE, PRIORITY, Match(eth_src=self.address))
        own = cookie(rule, (), None)
        commands: list[Command] = [DeleteRule(other) for other in signs.marks if other != own]
        if signs.marks.get(own) != self.address:
            commands += [AddRule(own, rule, ())]
        return [*commands, Barrier()] if commands else []
