"""Outages on emulated ATT, and the time that the demo takes. Run it as root on an idle machine."""

import argparse
import json
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from embedding import load_substrate
from mininet_topos.demo import demo_request
from mininet_topos.emulation import emulate

_DEMO = Path(__file__).parents[1] / "scripts" / "demo"
_TARGET_OUTAGE_MS, _TARGET_DEMO_SECONDS = 25, 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs

    att = load_substrate("att")
    gaps: dict[tuple[str, str], list[float]] = defaultdict(list)
    lost: dict[str, list[int]] = defaultdict(list)
    seconds, recovered = [], []
    for _ in range(runs):
        started = time.monotonic()
        demo = subprocess.run([_DEMO, "--json"], stdout=subprocess.PIPE, text=True)
        seconds.append(time.monotonic() - started)
        if "trials" not in (up := json.loads(demo.stdout or "{}")):
            return 2
        stopped = emulate(att, [demo_request(att)], controller="stopped").to_dict()
        for report in (up, stopped):
            controller = report["controller"]
            gaps[controller, "nothing"].append(report["baseline_gap_ms"])
            for trial in report["trials"]:
                kind = "switch" if isinstance(trial["failed"][0], str) else "link"
                for row in (kind, "either"):
                    gaps[controller, row].append(trial["outage_ms"])
                lost[controller].append(trial["repair_lost"])
                recovered.append(trial["recovered"])

    print("| controller | failed | trials | median | 95th percentile | worst |")
    print("|---" * 6 + "|")
    for controller in ("up", "stopped"):
        for kind in ("nothing", "link", "switch", "either"):
            values = gaps[controller, kind]
            figures = " | ".join(f"{ms:.1f} ms" for ms in np.percentile(values, [50, 95, 100]))
            print(f"| {controller} | {kind} | {len(values)} | {figures} |")
    print(f"recovered: {sum(recovered)} of {len(recovered)}")
    for controller, counts in lost.items():
        print(f"probes lost in {len(counts)} repairs, controller {controller}: {sum(counts)}")
    print(f"scripts/demo: median {np.median(seconds):.0f} s, worst {max(seconds):.0f} s")

    median = max(float(np.median(gaps[controller, "either"])) for controller in lost)
    met = all(recovered) and median <= _TARGET_OUTAGE_MS and max(seconds) < _TARGET_DEMO_SECONDS
    print(
        f"targets ({_TARGET_OUTAGE_MS} ms, {_TARGET_DEMO_SECONDS} s): {'met' if met else 'MISSED'}"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
