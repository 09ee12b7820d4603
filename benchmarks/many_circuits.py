"""The controller with 10,000 circuits, on simulated switches. docs/benchmarks.md has figures.

python -m benchmarks.many_circuits [--circuits 10000] [--on-the-link 157]
"""

import argparse
import re
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path

from benchmarks.deployment import WAYS, Deployment
from benchmarks.filling import Body, circuits, fill
from benchmarks.scale import Bench, fetch, in_ms
from benchmarks.switches import SimulatedNetwork
from embedding import load_substrate
from embedding.substrate import Link
from mininet_topos.errors import wait_until

_PATIENCE_SECONDS = 300
# To fill all switches at once takes longer than they usually get to reconnect.
_SETTINGS = {"hold_down": 1, "max_hold_down": 0, "reconnect_seconds": _PATIENCE_SECONDS}


def states(bench: Bench) -> dict[str, int]:
    """From the metrics, which are far shorter than the list of networks."""
    text = fetch(f"http://{bench.controller.api}/metrics").decode()
    counts = re.findall(r'^survnet_networks\{state="(\w+)"\} (\d+)', text, re.MULTILINE)
    return {state: int(count) for state, count in counts if int(count)}


def start(bench: Bench) -> float:
    began = time.monotonic()
    bench.controller.start()
    wait_until(bench.controller.is_in_sync, _PATIENCE_SECONDS, "the controller to be in sync")
    return time.monotonic() - began


def cut(bench: Bench, link: Link, circuits: int) -> None:
    began, (seconds, groups) = time.time(), bench.cut(link)
    bench.wait_until_quiet()
    events = bench.call("GET", "/v1/events")["events"]
    last = max(e["time"] for e in events if e["message"].endswith(" is protected"))
    print(
        f"cut under {circuits} circuits: {groups} groups turned in {seconds * 1000:.0f} ms; the "
        f"last was protected again after {datetime.fromisoformat(last).timestamp() - began:.2f} s; "
        f"{states(bench)}",
        flush=True,
    )
    bench.switches.set_link(link, up=True)
    bench.wait_until_quiet()


def measure(
    bench: Bench, bodies: Iterator[Body], used: Counter[Link], args: argparse.Namespace
) -> None:
    switches = bench.switches
    print(f"on empty switches: in sync after {start(bench):.1f} s; {dict(switches.held())}")
    bench.add_and_remove(list(islice(bodies, 3)))  # It waits until each availability is stored.
    print(f"adding a circuit: {in_ms(bench.add_and_remove(list(islice(bodies, 40))))}", flush=True)
    bench.wait_until_quiet()
    for _ in range(args.restarts):
        bench.controller.kill()
        changes, seconds = switches.changes, start(bench)
        bench.wait_until_quiet()
        print(
            f"restart: in sync after {seconds:.1f} s; {switches.changes - changes} changes; "
            f"{states(bench)}; {sum(bench.peak_megabytes())} MB",
            flush=True,
        )
    enough = [its for its in used.most_common() if its[1] >= args.on_the_link]
    for link, count in [*enough[-1:] * args.repeats, *used.most_common(1) * args.busiest]:
        cut(bench, link, count)
    memory = bench.peak_megabytes()
    print(f"peak memory: {sum(memory)} MB, of the controller and its workers: {memory}")
    size = bench.controller.store.stat().st_size
    print(f"errors from the switches: {switches.errors}; store: {size:,} B")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--substrate", default="rocketfuel:6461")
    parser.add_argument("--circuits", type=int, default=10_000)
    parser.add_argument("--protection", action="append", choices=("dedicated", "path"))
    parser.add_argument("--on-the-link", type=int, default=157, help="circuits on the first cut")
    parser.add_argument("--repeats", type=int, default=1, help="how often that link is cut")
    parser.add_argument("--busiest", type=int, default=1, help="how often the busiest link is cut")
    parser.add_argument("--restarts", type=int, default=1)
    parser.add_argument("--way", choices=WAYS, default="ryu-manager")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    substrate = load_substrate(args.substrate)
    bodies = circuits(substrate, args.protection or ["dedicated", "path"], args.seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(Path(folder), substrate, args.way, None, **_SETTINGS) as it,
        SimulatedNetwork(substrate, it.port) as switches,
    ):
        it.wait_until_ready()
        bench, began = Bench(it, switches), time.monotonic()
        bench.add_and_remove([next(bodies)])  # The store then has all of the links.
        it.kill()
        used = fill(it.store, substrate, bodies, args.circuits)
        print(f"{args.circuits} circuits stored in {time.monotonic() - began:.0f} s", flush=True)
        measure(bench, bodies, used, args)


if __name__ == "__main__":
    main()
