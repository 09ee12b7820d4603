"""One emulation whose links are run by survnet, then by static rules, and then by FRR."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import cycle, islice, permutations
from typing import Any

import networkx as nx

from benchmarks.peers import frr, static_rules
from embedding.cables import Link, all_links, link_between
from embedding.result import PRIMARY
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import run
from mininet_topos.plan import Host, Plan
from mininet_topos.report import Trial
from mininet_topos.sandbox import Emit
from mininet_topos.targets import Target, find_targets
from mininet_topos.testbed import Conditions, Testbed
from mininet_topos.trials import run_baseline, run_trial

SURVNET, STOPPED, FLOOR = "survnet", "survnet, controller stopped", "static rules"
FRR, FRR_LFA = "FRR", "FRR with loop-free alternates"

_TRUNKS = IPv4Address("172.16.0.0")
_METRIC = 100  # A link of a primary has one less, which only breaks ties.
_REST_SECONDS = 1.5  # So that no timer of FRR is still running from the last change.


@dataclass(frozen=True)
class Contest:
    trials: int
    conditions: Conditions
    contenders: Sequence[str]  # In the order above.
    fail: str | None = "links"


@dataclass(frozen=True)
class Showing:
    contender: str
    trials: list[Trial]
    gap_ms: float  # With nothing failed.


def run_contest(emit: Emit, plan: Plan, contest: Contest) -> None:
    """Emit each contender's `Showing`."""
    bench = _Bench(plan, contest.conditions)
    targets = find_targets(plan, bench.embeddings, contest.fail)
    if FRR in contest.contenders:
        bench.insist_on_shortest_primaries()
    for contender in contest.contenders:
        if contender != SURVNET:
            bench.controller.kill()
        if contender == FLOOR:
            bench.fix_neighbours(routed=False)
            static_rules.install(bench)
        elif contender == FRR:
            bench.fix_neighbours(routed=True)
            bench.hand_over_to_frr()
        elif contender == FRR_LFA:
            bench.use_alternates()
        emit(_showing(bench, contender, targets, contest.trials))


def _showing(bench: Testbed, contender: str, targets: Sequence[Target], trials: int) -> Showing:
    gap_ms = run_baseline(bench, max((target.streams for target in targets), key=len)).gap_ms
    chosen = islice(cycle(targets), trials)
    return Showing(contender, [run_trial(bench, t.failed, t.streams) for t in chosen], gap_ms)


class _Bench(Testbed):
    def __init__(self, plan: Plan, conditions: Conditions) -> None:
        super().__init__(plan, conditions)
        self._routers: dict[str, frr.Router] = {}
        self.wait_for_discovery()
        self.add_networks()
        self.announce_hosts()
        self.wait_until_settled()
        self.controller.give_way()
        links = (link for embedding in self.embeddings.values() for link in embedding.links)
        self._primaries = [path for link in links for path in link.paths if path.role == PRIMARY]

    def insist_on_shortest_primaries(self) -> None:
        """Otherwise a cut might miss FRR's traffic."""
        for path in self._primaries:
            ways = nx.all_shortest_paths(
                self.plan.wiring,
                path.nodes[0],
                path.nodes[-1],
                lambda a, b, _: self._metric(link_between(a, b)),
            )
            if list(ways) != [list(path.nodes)]:
                raise EmulationError(f"IS-IS would not take {' - '.join(path.nodes)} alone.")

    def fix_neighbours(self, routed: bool) -> None:
        """The hosts keep their addresses, and need no ARP."""
        for own, other in permutations(self.plan.hosts, 2):
            host = self.host(own.network, own.node)
            mac = self._port_of(own).updateMAC() if routed else other.mac
            entry = other.ip, "lladdr", mac, "dev", host.defaultIntf()
            run(*host.inside("ip", "neighbour", "replace", *entry))

    def hand_over_to_frr(self) -> None:
        frr.prepare_sandbox()
        trunks: dict[str, list[frr.Trunk]] = {name: [] for name in self.plan.wiring}
        for number, (link, _) in enumerate(all_links(self.plan.wiring)):
            for side, end in enumerate(self._ends(link)):
                address = _TRUNKS + 2 * number + side
                trunks[link[side]].append(frr.Trunk(end.interface, address, self._metric(link)))
        for name in trunks:
            self.switch(name).kill_daemon()

        def start(name: str) -> frr.Router:
            here = (host for host in self.plan.hosts if host.attach.switch == name)
            hosts = {self._port_of(host).name: (host.ip, host.mac) for host in here}
            return frr.Router(self.switch(name), trunks[name], hosts)

        with ThreadPoolExecutor(4) as pool:
            self._routers = dict(zip(trunks, pool.map(start, trunks), strict=True))
        self.bfd_ms = frr.BFD_MS
        self.wait_until_settled()

    def use_alternates(self) -> None:
        for router in self._routers.values():
            router.use_alternates()
        self.wait_until_settled()

    def wait_until_settled(self) -> None:
        super().wait_until_settled()
        if routers := self._routers.values():
            wait_until(lambda: all(its.is_adjacent() for its in routers), 90, "FRR's adjacencies")
            time.sleep(_REST_SECONDS)

    def _threads(self, switches: Iterable[str]) -> list[int]:
        """FRR's daemons get the priorities that the switches' had."""
        if not self._routers:
            return super()._threads(switches)
        return [thread for name in switches for thread in self._routers[name].daemon_threads()]

    def _metric(self, link: Link) -> int:
        return _METRIC - any(link in path.links for path in self._primaries)

    def _port_of(self, host: Host) -> Any:
        return self.switch(host.attach.switch).intfs[host.attach.port]
