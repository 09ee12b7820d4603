"""Check with the table model that a probe reaches no host, wherever it comes from."""

from collections.abc import Container, Iterator

from ryu_apps.compiler.probes import BFD_ADDRESS, ETH_TYPE, address_of
from ryu_apps.compiler.table_model import Frame, TableModel
from ryu_apps.errors import ModelError
from ryu_apps.openflow.rules import CONTROLLER, IN_PORT, Actions, Group, Output, Port, RulesBySwitch


def check_probes(transit: RulesBySwitch, model: TableModel, trunks: Container[Port]) -> None:
    """Give each rule that can put a frame out to a host a probe meant for another switch."""
    for switch, rules in transit.items():
        for rule in rules:
            match, ports = rule.match, set(_outputs(rule.actions)) - {CONTROLLER, IN_PORT}
            if any((switch, port) not in trunks for port in ports):
                tags = ((match.vlan or 0, match.pcp or 0),)
                probe = Frame(address_of(""), BFD_ADDRESS, ETH_TYPE, tags)
                walk = model.walk((switch, match.in_port or 0), probe)
                if walk.delivered or walk.carried or len(walk.to_controller) != 1:
                    raise ModelError(
                        f"a probe with label {match.vlan} gets past {switch} to a host"
                    )


def _outputs(actions: Actions) -> Iterator[int]:
    for action in actions:
        if isinstance(action, Output):
            yield action.port
        elif isinstance(action, Group):
            yield from (port for bucket in action.buckets for port in _outputs(bucket.actions))
