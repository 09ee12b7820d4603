"""The floor: the fewest rules that fail over by crankback, written without our compiler.

They have one table and no meter, learn nothing, and no controller hears of a failure.
"""

from collections import defaultdict
from itertools import count

import networkx as nx

from embedding.cables import Walk, values_of
from embedding.result import BACKUP, PRIMARY
from mininet_topos.plan import Host
from mininet_topos.switch import Saved
from mininet_topos.testbed import Testbed

_TAGGED = 0x1000  # OpenFlow's bit for a VLAN id that is present.


def install(testbed: Testbed) -> None:
    """Replace all that the controller has installed with rules along the same paths."""
    tables, hosts = (
        _Tables(testbed.plan.wiring),
        {(h.network, h.node): h for h in testbed.plan.hosts},
    )
    for name, embedding in testbed.embeddings.items():
        for link in embedding.links:
            ends = hosts[name, link.source], hosts[name, link.target]
            walks = {path.role: path.walk for path in link.paths}
            tables.connect(*ends, walks[PRIMARY], walks[BACKUP])
            tables.connect(*ends[::-1], walks[PRIMARY][::-1], walks[BACKUP][::-1])
    for name in testbed.plan.wiring:
        switch = testbed.switch(name)
        switch.vsctl("del-controller", switch.name)
        for command in ("del-flows", "del-groups", "del-meters"):
            switch.ofctl(command)
        switch.load_tables(tables.saved[name])


class _Tables:
    def __init__(self, wiring: nx.Graph) -> None:
        self._wiring, self._numbers = wiring, count(1)
        self.saved: dict[str, Saved] = defaultdict(lambda: Saved([], [], []))

    def connect(self, source: Host, target: Host, primary: Walk, backup: Walk) -> None:
        first, second = next(self._numbers), next(self._numbers)
        ingress = source.attach.switch
        onto_primary = self._lay(primary, first, target, turns_back=True)
        onto_backup = self._lay(backup, second, target, turns_back=False)
        relabel = f"set_field:{second | _TAGGED}->vlan_vid,output:{onto_backup}"
        choice = self._group(
            ingress, (onto_primary, f"output:{onto_primary}"), (onto_backup, relabel)
        )
        self.saved[ingress].rules.extend(
            [
                f"in_port={source.attach.port},dl_dst={target.mac},actions=push_vlan:0x8100,"
                f"set_field:{first | _TAGGED}->vlan_vid,{choice}",
                f"in_port={onto_primary},dl_vlan={first},actions={relabel}",
            ]
        )

    def _lay(self, walk: Walk, label: int, target: Host, turns_back: bool) -> int:
        """Write the rules beyond the ingress, and return the ingress's port."""
        ports = [values_of(self._wiring, link)["ports"] for link in walk.links]
        for switch, behind, ahead in zip(walk.nodes[1:-1], ports, ports[1:], strict=False):
            back, onward, rules = behind[switch], ahead[switch], self.saved[switch].rules
            action = f"output:{onward}"
            if turns_back:
                action = self._group(switch, (onward, action), (back, "in_port"))
                rules.append(f"in_port={onward},dl_vlan={label},actions=output:{back}")
            rules.append(f"in_port={back},dl_vlan={label},actions={action}")
        egress = target.attach
        self.saved[egress.switch].rules.append(
            f"in_port={ports[-1][egress.switch]},dl_vlan={label},"
            f"actions=pop_vlan,output:{egress.port}"
        )
        return int(ports[0][walk[0]])

    def _group(self, switch: str, *buckets: tuple[int, str]) -> str:
        number = next(self._numbers)
        listed = ",".join(f"bucket=watch_port:{port},actions={its}" for port, its in buckets)
        self.saved[switch].groups.append(f"group_id={number},type=ff,{listed}")
        return f"group:{number}"
