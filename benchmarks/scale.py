"""The controller with many small networks, on simulated switches. docs/benchmarks.md has figures.

python -m benchmarks.scale [--networks 1000] [--way ryu-manager|ryu|os-ken]
"""

import argparse
import random
import re
import statistics
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any

import networkx as nx

from benchmarks.deployment import WAYS, Deployment
from benchmarks.switches import SimulatedNetwork
from embedding import load_substrate
from embedding.substrate import Link, links_along
from mininet_topos.errors import wait_until
from survnet.client import Refusal, network_path

Body = dict[str, Any]

_YARDSTICKS = 40
_HOLD_DOWN = 1
_QUIET_SECONDS = 2


def small_requests(substrate: nx.Graph, protections: Sequence[str], seed: int) -> Iterator[Body]:
    """Two or three hosts on random switches that have two ways to each other, 5 Mbit/s a link."""
    rng, switches = random.Random(seed), sorted(max(nx.biconnected_components(substrate), key=len))
    for number in count():
        homes = rng.sample(switches, rng.choice([2, 3]))
        hosts = (
            {"switch": s, "port": 1 + number // 4000, "vlan": 1 + number % 4000} for s in homes
        )
        yield {
            "name": f"n{number}",
            "protection": rng.choice(protections),
            "nodes": [{"id": f"v{n}", "attach": host} for n, host in enumerate(hosts)],
            "links": [
                {"source": "v0", "target": f"v{n}", "bandwidth": 5} for n in range(1, len(homes))
            ],
        }


def long_request(substrate: nx.Graph) -> Body:
    """It keeps the solver busy for seconds."""
    rng, ring = random.Random(0), range(30)
    switches = sorted(max(nx.biconnected_components(substrate), key=len))
    return {
        "name": "long",
        "protection": "dedicated",
        "nodes": [{"id": n, "locations": rng.sample(switches, 12)} for n in ring],
        "links": [{"source": n, "target": (n + 1) % len(ring), "bandwidth": 1} for n in ring],
    }


class Bench:
    def __init__(self, controller: Deployment, switches: SimulatedNetwork) -> None:
        self.controller, self.switches, self.call = controller, switches, controller.client.call
        self._echoing = next(iter(controller.wiring))

    def add(self, body: Body) -> float | None:
        began = time.monotonic()
        with suppress(Refusal):
            self.call("POST", "/v1/networks", body)
            return time.monotonic() - began
        return None

    def add_and_remove(self, bodies: Sequence[Body]) -> list[float]:
        times = []
        for body in bodies:
            if seconds := self.add(body):
                times.append(seconds)
                self.call("DELETE", network_path(body["name"]))
        return times

    def busiest_links(self) -> list[tuple[Link, int]]:
        """With the number of networks whose traffic crosses each."""
        used: Counter[Link] = Counter()
        for network in self.call("GET", "/v1/networks")["networks"]:
            used.update({e for path in network["active_paths"] for e in links_along(path["nodes"])})
        return used.most_common()

    def cut(self, link: Link) -> tuple[float, int]:
        """The seconds from the port's event to the last turned group, and how many turned."""
        self.switches.modified_at.clear()
        began = self.switches.set_link(link, up=False)
        time.sleep(_QUIET_SECONDS)
        return max(self.switches.modified_at) - began, len(self.switches.modified_at)

    def cut_briefly(self, link: Link) -> float:
        seconds, _ = self.cut(link)
        self.switches.set_link(link, up=True)
        return seconds

    def wait_until_quiet(self) -> float:
        """Return the time of the last change to any switch."""
        changes, since = self.switches.changes, time.monotonic()
        while time.monotonic() < since + _HOLD_DOWN + _QUIET_SECONDS:
            time.sleep(0.05)
            if changes != self.switches.changes:
                changes, since = self.switches.changes, time.monotonic()
        return since

    def echoes_during(self, work: Callable[[], object]) -> list[float]:
        times = []
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(work)
            while not done.done():
                times.append(self.switches.echo(self._echoing))
                time.sleep(0.02)
            done.result()
        return times

    def states(self) -> dict[str, int]:
        return dict(Counter(n["state"] for n in self.call("GET", "/v1/networks")["networks"]))

    def peak_megabytes(self) -> list[int]:
        texts = (Path(f"/proc/{pid}/status").read_text() for pid in self.controller.processes())
        return [round(int(re.findall(r"VmHWM:\s*(\d+)", text)[0]) * 1024 / 1e6) for text in texts]


def measure(bench: Bench, requests: Iterator[Body], networks: int, cuts: int, repeats: int) -> None:
    controller, switches = bench.controller, bench.switches
    yardsticks = list(islice(requests, _YARDSTICKS))
    bench.add_and_remove(yardsticks[:5])  # The worker has yet to warm up.
    circuits = list(islice((body for body in requests if len(body["nodes"]) == 2), _YARDSTICKS))
    empty = bench.add_and_remove(yardsticks)
    added = sum(1 for _ in islice(filter(None, map(bench.add, requests)), networks))
    print(f"{added} networks: {bench.states()}; on the switches: {dict(switches.held())}")
    full = bench.add_and_remove(yardsticks)
    ratio = statistics.median(full) / statistics.median(empty)
    print(f"adding, empty: {in_ms(empty)}; full: {in_ms(full)}; ratio of medians {ratio:.2f}")
    print(f"adding a circuit, full: {in_ms(bench.add_and_remove(circuits))}")

    busiest = bench.busiest_links()
    for link, users in (*busiest[:cuts], busiest[len(busiest) // 2]):

        def fail(link: Link = link, users: int = users) -> None:
            began, (seconds, groups) = time.monotonic(), bench.cut(link)
            print(
                f"cut under {users} networks: {groups} groups turned in {seconds * 1000:.0f} ms; "
                f"last restoration after {bench.wait_until_quiet() - began:.1f} s"
            )

        print(f"  echoes meanwhile: {in_ms(bench.echoes_during(fail))}; {bench.states()}")
        switches.set_link(link, up=True)
        bench.wait_until_quiet()

    (link, users), idle, busy = busiest[0], [], []
    for _ in range(repeats):
        idle.append(bench.cut_briefly(link))
        bench.wait_until_quiet()
    print(f"{repeats} more cuts under {users} networks: turned in {in_ms(idle)}")

    def solve_and_cut() -> None:
        with ThreadPoolExecutor(1) as pool:
            solve = pool.submit(bench.call, "POST", "/v1/preview", long_request(controller.wiring))
            time.sleep(0.5)
            busy.append(bench.cut_briefly(link))
            assert not solve.done(), "the solve was too short to test anything"
            solve.exception()

    echoes = []
    for _ in range(repeats):
        echoes += bench.echoes_during(solve_and_cut)
        bench.wait_until_quiet()
    print(f"{repeats} during a long solve: turned in {in_ms(busy)}; echoes: {in_ms(echoes)}")
    for path in ("/v1/networks", "/metrics"):
        address = f"http://{controller.api}{path}"
        echoes = bench.echoes_during(partial(_fetch_often, address))
        print(f"echoes during GET {path}: {in_ms(echoes)}")
    memory = bench.peak_megabytes()
    print(f"peak memory: {sum(memory)} MB, of the controller and its workers: {memory}")

    for _ in range(3):
        changes = switches.changes
        controller.kill()
        began = time.monotonic()
        controller.start()
        wait_until(controller.is_in_sync, 120, "the restart")
        print(f"restart: in sync after {time.monotonic() - began:.1f} s", end="; ")
        bench.wait_until_quiet()
        print(
            f"{switches.changes - changes} changes; {bench.states()}; {bench.peak_megabytes()} MB"
        )
    print(
        f"errors from the switches: {switches.errors}; store: {controller.store.stat().st_size:,} B"
    )


def fetch(address: str) -> bytes:
    return bytes(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address).read())


def _fetch_often(address: str) -> None:
    for _ in range(5):
        fetch(address)


def in_ms(seconds: Sequence[float]) -> str:
    return f"median {statistics.median(seconds) * 1000:.1f} ms, worst {max(seconds) * 1000:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--substrate", default="rocketfuel:6461")
    parser.add_argument("--networks", type=int, default=1000)
    parser.add_argument("--cuts", type=int, default=3, help="how many of the busiest links fail")
    parser.add_argument("--repeats", type=int, default=7, help="more cuts of the busiest link")
    parser.add_argument("--way", choices=WAYS, default="ryu-manager")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    substrate = load_substrate(args.substrate)
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(Path(folder), substrate, args.way, hold_down=_HOLD_DOWN, max_hold_down=0) as it,
        SimulatedNetwork(substrate, it.port) as switches,
    ):
        it.wait_until_ready()
        requests = small_requests(substrate, ["dedicated", "path"], args.seed)
        measure(Bench(it, switches), requests, args.networks, args.cuts, args.repeats)


if __name__ == "__main__":
    main()
