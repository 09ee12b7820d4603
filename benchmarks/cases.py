"""Cost and time of a solver on a case file, against the file's reference costs.

A case is a line of JSON: `id`, `substrate`, `request`, and a `reference` with `status` and `cost`.
A substrate is a map's name, or a path from the file's folder or from the folder above it.
"""

import argparse
import json
import statistics
from collections import Counter
from pathlib import Path

from embedding import Request, embed, load_substrate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--time-limit", type=float)
    args = parser.parse_args()

    excess, seconds = [], []
    answers: Counter[tuple[str, str]] = Counter()
    for case in map(json.loads, args.cases.read_text().splitlines()):
        files = (folder / case["substrate"] for folder in args.cases.resolve().parents[:2])
        substrate = load_substrate(next(filter(Path.is_file, files), case["substrate"]))
        request, reference = Request.from_dict(case["request"]), case["reference"]
        result = embed(substrate, request, algorithm=args.algorithm, time_limit=args.time_limit)
        seconds.append(result.seconds)
        answers[reference["status"], result.status] += 1
        outcome = result.reason
        if result.embedding and reference.get("cost"):
            excess.append(result.embedding.cost / reference["cost"] - 1)
            outcome = f"{excess[-1]:+.1%}"
        print(f"{case['id']:20} {result.status:10} {result.seconds:6.2f} s  {outcome}", flush=True)

    for (expected, status), count in sorted(answers.items()):
        print(f"reference {expected}, answered {status}: {count}")
    if excess:
        print(f"above the reference: mean {statistics.mean(excess):.1%}, worst {max(excess):.1%}")
    print(f"time: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
