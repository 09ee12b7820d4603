"""`survnet soak`: its flags, and what it prints."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def add_soak(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--steps", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--logs", metavar="DIR", help="keep the controllers' logs there")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from embedding.files.outputs import prepare_folder
    from mininet_topos.soak.run import soak

    def tell(taken: Any) -> None:
        answer = f": {taken.answer}" if taken.answer else ""
        line = f"{taken.number:>5}  {taken.seconds:4.1f} s  {taken.step}{answer}"
        print(line, file=sys.stderr if args.json else sys.stdout)

    if logs := Path(args.logs) if args.logs else None:
        prepare_folder(logs)
    figures = soak(args.seed, args.steps, logs, tell)
    print(json.dumps(figures) if args.json else "\n".join(_summary(figures)))
    if failure := figures["failure"]:
        answer = f" (answered with {failure['answer']})" if failure["answer"] else ""
        print(
            f"survnet: step {failure['step']}, {failure['doing']}{answer}, broke the check "
            f"'{failure['check']}': {failure['message']}\n"
            f"To repeat it: survnet soak --seed {args.seed} --steps {max(failure['step'], 1)} "
            "--logs soak-logs",
            file=sys.stderr,
        )
    return 1 if failure else 0


def _summary(figures: dict[str, Any]) -> Iterator[str]:
    def counted(key: str) -> str:
        return ", ".join(f"{count} {name}" for name, count in figures[key].items()) or "none"

    held = "A check failed" if figures["failure"] else "Every check held"
    yield f"\n{held} after {figures['steps']} steps, which took {figures['seconds']} s."
    yield f"Steps: {counted('kinds')}."
    yield f"Orders: {counted('orders')}."
    yield (
        f"Of {figures['frames_sent']} frames, {figures['lost_without_failure']} were lost by "
        "a healthy network that a step had not touched."
    )
    for key, name in (("takeover_ms", "A takeover"), ("settling_ms", "Settling after a step")):
        if its := figures[key]:
            yield f"{name} took {its['median']} ms at the median, and {its['worst']} ms at worst."
