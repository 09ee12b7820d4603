"""`survnet plan` on SNDlib's maps, against its targets. docs/benchmarks.md has figures.

python -m benchmarks.plan [MAP ...] [--time-limit S] [--jobs N] [--quick]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from embedding.maps import sndlib

# What a rough trial reached by routing each backup again and again, at the least that it adds.
REPLANNED = {
    "polska": 32_719,
    "nobel-us": 16_556,
    "nobel-germany": 2_570,
    "atlanta": 284_323,
    "geant": 8_944_814,
}
_MEAN_GAP, _MOST_MEGABYTES, _SECONDS_FOR_BRAIN = 0.05, 2000, 300
_ROW = "{:<14} {:>7} {:>15} {:>15} {:>7} {:>10} {:>6} {:>6} {:>5}"


class Run(NamedTuple):
    name: str
    demands: int
    total: float
    bound: float
    seconds: float
    cpu_seconds: float
    megabytes: float

    @property
    def gap(self) -> float:
        return self.total / self.bound - 1

    def __str__(self) -> str:
        return _ROW.format(
            self.name,
            *(f"{amount:,.0f}" for amount in (self.demands, self.total, self.bound)),
            f"{self.gap:.2%}",
            f"{REPLANNED[self.name]:,}" if self.name in REPLANNED else "",
            *(f"{amount:.0f}" for amount in (self.seconds, self.cpu_seconds, self.megabytes)),
        )


def measure(name: str, time_limit: float) -> Run:
    """Run the command itself, so that its start, its check and its output count too."""
    command = [sys.executable, "-m", "survnet", "plan", f"sndlib:{name}", "--protection", "shared"]
    command += ["--json", "--time-limit", str(time_limit)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.monotonic()
        process = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode, seconds = status, time.monotonic() - started
        out.seek(0)
        err.seek(0)
        if status:
            raise RuntimeError(f"the plan for {name} failed: {err.read()}")
        plan = json.load(out)
    spent = seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024
    return Run(name, len(plan["demands"]), plan["total"], plan["bound"], *spent)


def misses(runs: list[Run], time_limit: float) -> list[str]:
    found = []
    for run in runs:
        if run.total > REPLANNED.get(run.name, run.total):
            found.append(f"{run.name} is above the replanned total")
        if run.seconds > (_SECONDS_FOR_BRAIN if run.name == "brain" else time_limit):
            found.append(f"{run.name} took too long")
        if run.megabytes > _MOST_MEGABYTES:
            found.append(f"{run.name} took too much memory")
    if statistics.fmean(run.gap for run in runs) > _MEAN_GAP:
        found.append(f"the mean gap is above {_MEAN_GAP:.0%}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", metavar="MAP", help="default: all 26")
    parser.add_argument("--time-limit", type=float, default=60, metavar="S")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="maps at a time")
    parser.add_argument("--quick", action="store_true", help="the trial's five maps, and brain")
    args = parser.parse_args()
    names = args.maps or ([*REPLANNED, "brain"] if args.quick else sndlib.names())

    print(_ROW.format("map", "demands", "total", "bound", "gap", "replanned", "s", "CPU s", "MB"))
    runs = []
    with ThreadPoolExecutor(args.jobs) as pool:
        for run in pool.map(partial(measure, time_limit=args.time_limit), names):
            print(run, flush=True)
            runs.append(run)
    print(f"mean gap {statistics.fmean(run.gap for run in runs):.2%} over {len(runs)} maps")
    for miss in (missed := misses(runs, args.time_limit)):
        print(f"missed: {miss}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
