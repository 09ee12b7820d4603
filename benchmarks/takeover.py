"""How long a standby takes to lead after `kill -9` of the leader. docs/benchmarks.md has figures.

python -m benchmarks.takeover [--networks 1000] [--repeats 4] [--way ryu-manager|ryu|os-ken]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from benchmarks.deployment import WAYS, Deployment
from benchmarks.scale import Bench, small_requests
from benchmarks.switches import SimulatedNetwork
from embedding import load_substrate
from mininet_topos.errors import wait_until
from mininet_topos.postgres import PrivatePostgres

_PATIENCE_SECONDS, _POLL_SECONDS = 300, 0.02


def take_over(
    leader: Deployment, standby: Deployment, switches: SimulatedNetwork, cut: bool
) -> float:
    """Return the seconds from the kill until every switch has confirmed the new leader's rules.

    With `cut`, the busiest link fails at the same moment, and the time is that of its repair.
    """
    bench = Bench(standby, switches)
    wait_until(lambda: standby.is_ready_as("standby"), _PATIENCE_SECONDS, "a warm standby")
    link, users = bench.busiest_links()[0]
    bench.wait_until_quiet()
    changes, began = switches.changes, time.monotonic()
    leader.kill()
    if cut:
        switches.modified_at.clear()
        switches.set_link(link, up=False)
    led = _seconds_until(lambda: standby.health()["role"] == "leader", began)
    if cut:
        time.sleep(3)
        seconds = max(switches.modified_at) - began
        print(
            f"with a cut under {users} networks: leads after {led:.2f} s, and has switched "
            f"{len(switches.modified_at)} groups over after {seconds:.2f} s"
        )
        return seconds
    seconds = _seconds_until(lambda: standby.is_ready_as("leader"), began)
    bench.wait_until_quiet()
    print(
        f"leads after {led:.2f} s, in sync after {seconds:.2f} s; "
        f"{switches.changes - changes} rules changed; {bench.states()}"
    )
    return seconds


def _seconds_until(holds: Callable[[], bool], began: float) -> float:
    while not holds():
        if time.monotonic() > began + _PATIENCE_SECONDS:
            raise TimeoutError("the standby did not take over")
        time.sleep(_POLL_SECONDS)
    return time.monotonic() - began


def _copy_store(source: object, target: object, *flags: str) -> None:
    command = [sys.executable, "-m", "survnet", "store", "copy", str(source), str(target)]
    subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--substrate", default="rocketfuel:6461")
    parser.add_argument("--networks", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=4, help="before the one with a cut")
    parser.add_argument("--way", choices=WAYS, default="ryu-manager")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a store to start from, and to save networks in")
    args = parser.parse_args()
    substrate = load_substrate(args.substrate)
    with tempfile.TemporaryDirectory() as folder, PrivatePostgres() as postgres:
        if args.keep and args.keep.exists():
            _copy_store(args.keep, postgres.url)
        leader, standby = (
            Deployment(Path(folder, name), substrate, args.way, state=postgres.url)
            for name in ("one", "two")
        )
        with leader, SimulatedNetwork(substrate, [leader.port, standby.port]) as switches:
            leader.wait_until_ready()
            bench = Bench(leader, switches)
            held = sum(bench.states().values())
            requests = small_requests(substrate, ["dedicated", "path"], args.seed)
            added = islice(filter(None, map(bench.add, requests)), max(0, args.networks - held))
            if sum(1 for _ in added) and args.keep:
                _copy_store(postgres.url, copy := Path(folder, "kept.db"), "--live")
                shutil.move(copy, args.keep)
            print(f"{bench.states()}; on the switches: {dict(switches.held())}")
            with standby:
                times = []
                for _ in range(args.repeats):
                    times.append(take_over(leader, standby, switches, cut=False))
                    leader.start()
                    leader, standby = standby, leader
                if times:
                    print(
                        f"takeover: median {statistics.median(times):.2f} s, worst {max(times):.2f}"
                    )
                take_over(leader, standby, switches, cut=True)
                print(f"errors from the switches: {switches.errors + switches.refused}")


if __name__ == "__main__":
    main()
