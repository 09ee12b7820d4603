"""Run the soak in a sandbox, and sum it up."""

import shutil
import statistics
import time
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from embedding.errors import InputError
from mininet_topos import postgres, sandbox
from mininet_topos.errors import EmulationError
from mininet_topos.sandbox import SCRATCH, Emit
from mininet_topos.soak.bench import Bench, Broken
from mininet_topos.soak.checks import STUCK, Complaint
from mininet_topos.soak.plant import cables, make_plant
from mininet_topos.soak.script import Script, Step


@dataclass(frozen=True)
class Taken:
    """The event of a step whose checks have held."""

    number: int
    step: str
    answer: str
    seconds: float


def soak(
    seed: int, steps: int, logs: Path | None = None, on_event: Emit | None = None
) -> dict[str, Any]:
    """Return the figures, with `failure` if a check did not hold. docs/soak.md has the keys."""
    if steps < 1:
        raise InputError(f"the number of steps is {steps}; give 1 or more.")
    postgres.programs()
    return sandbox.run(_soak, seed, steps, logs and logs.resolve(), on_event=on_event)


def _soak(emit: Emit, seed: int, steps: int, logs: Path | None) -> dict[str, Any]:
    try:
        return run_steps(emit, Bench(make_plant()), seed, steps)
    finally:
        for log in SCRATCH.glob("controller*.log") if logs else ():
            shutil.copyfile(log, Path(logs or "", log.name))


def run_steps(emit: Emit, bench: Bench, seed: int, steps: int) -> dict[str, Any]:
    script, began = Script(seed, cables(bench.testbed.plan)), time.monotonic()
    kinds, settling, failure = Counter[str](), list[float](), None
    number, doing = 0, "the first networks"
    try:
        for order in script.opening:
            bench.last_answer = ""
            bench.take(Step("add", order=order))
        for number, step in enumerate(islice(script, steps), 1):
            doing, started, bench.last_answer = str(step), time.monotonic(), ""
            settling.append(bench.take(step))
            kinds[step.kind] += 1
            emit(Taken(number, doing, bench.last_answer, time.monotonic() - started))
        doing, bench.last_answer = "repairing and removing everything", ""
        bench.wind_up()
    except (Broken, EmulationError) as error:
        found = error.complaint if isinstance(error, Broken) else Complaint(STUCK, str(error))
        failure = {"step": number, "doing": doing, "answer": bench.last_answer}
        failure |= {"check": found.check, "message": found.message}
    return {
        "seed": seed,
        "steps": kinds.total(),
        "seconds": round(time.monotonic() - began),
        "failure": failure,
        "kinds": dict(kinds.most_common()),
        "orders": dict(bench.answers.most_common()),
        "terms": bench.checks.database.terms,
        "records_written": bench.checks.database.writes,
        "frames_sent": bench.traffic.sent,
        "lost_without_failure": bench.lost_without_failure,
        "promises_tried": bench.promises_tried,
        "takeover_ms": _spread(bench.takeover_seconds),
        "settling_ms": _spread(settling),
    }


def _spread(seconds: list[float]) -> dict[str, int] | None:
    if not seconds:
        return None
    return {"median": round(1000 * statistics.median(seconds)), "worst": round(1000 * max(seconds))}
