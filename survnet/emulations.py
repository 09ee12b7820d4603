"""`survnet emulate` and `survnet demo`. Each function returns the exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx

from embedding import InputError, Request
from embedding.files.outputs import prepare_folder
from mininet_topos import emulation
from mininet_topos.report import Serving, Trial
from survnet import delay_summaries, rate_summaries, summaries

_OF_TRIALS = ("fail", "rates", "scale")


def measure(
    args: Namespace, substrate: nx.Graph, requests: Sequence[Request], **options: Any
) -> int:
    options |= _options(args, substrate) | {key: getattr(args, key) for key in _OF_TRIALS}
    if args.report is not None:
        prepare_folder(Path(args.report))
    report = emulation.emulate(substrate, requests, **options)
    if not args.json:
        rest = *delay_summaries.report(report), *rate_summaries.report(report)
        print(summaries.report(report), *rest, sep="\n")
    if args.report is not None:
        from survnet.emulation_report import write_report

        write_report(Path(args.report), Path(args.substrate).name, substrate, report)
        print(f"survnet: the report is {Path(args.report, 'report.html')}", file=sys.stderr)
    if args.json:
        print(json.dumps(report.to_dict()))
    return 0 if report.recovered and report.bandwidth_kept and not report.controller_lost else 1


def stay_up(args: Namespace, substrate: nx.Graph, requests: Sequence[Request]) -> int:
    from mininet_topos import live

    if args.report is not None:
        raise InputError("--live shows its results on its page; drop --report.")
    if given := [key for key in _OF_TRIALS if getattr(args, key) not in (None, False)]:
        raise InputError(f"--live fails what you click, under probes alone; drop --{given[0]}.")
    with suppress(KeyboardInterrupt):
        live.show(substrate, requests, port=args.port, **_options(args, substrate))
    return 0


def _options(args: Namespace, substrate: nx.Graph) -> dict[str, Any]:
    def tell(event: object) -> None:
        lines = [(delay_summaries if args.delays else summaries).event(substrate, event)]
        if isinstance(event, Trial):
            lines += delay_summaries.trial(event)
        if isinstance(event, Trial) and event.rates:
            lines += rate_summaries.trial(event)
        print(*lines, sep="\n      ", file=sys.stderr if args.json else sys.stdout)
        if args.json and isinstance(event, Serving):
            print(json.dumps({"url": event.url}))

    if args.no_bfd and not args.silent:
        raise InputError("--no-bfd is for silent failures; add --silent.")
    return {"silent": args.silent, "bfd": not args.no_bfd, "delays": args.delays, "on_event": tell}
