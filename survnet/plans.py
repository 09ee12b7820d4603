"""`survnet plan`: read the demands, plan them, and write what was asked for."""

import json
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import yaml
from tqdm import tqdm

from embedding.cables import meant_by, values_of
from embedding.errors import InputError
from embedding.files.fields import tidy
from embedding.files.outputs import prepare_folder, write_csv, writing
from embedding.planning.demands import brings_demands, load_demands
from embedding.planning.plan import Plan
from embedding.planning.planner import plan_capacity
from embedding.planning.problem import Progress
from embedding.planning.requests import as_requests, customer_port, refusals
from survnet import plan_summary

_BAR = "{desc} |{bar}| {n:.0f} s of at most {total:.0f}"
_SECONDS_A_LOG_LINE = 10
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def run(args: Namespace, substrate: nx.Graph) -> int:
    if args.demands is None and not brings_demands(args.substrate):
        raise InputError(f"{args.substrate} brings no demands; name a file of demands after it.")
    source = args.substrate if args.demands is None else args.demands
    traffic = load_demands(source, substrate)
    for notice in traffic.notices:
        _tell(f"note on {source}: {notice}")
    port = customer_port(substrate, args.port)
    _prepare_outputs(args)
    with _progress(args.time_limit) as progress:
        options = {"fit": args.fit, "time_limit": args.time_limit, "seed": args.seed}
        plan = plan_capacity(
            substrate, traffic.demands, args.protection, progress=progress, **options
        )
    if args.json:
        for line in plan_summary.exposures(plan):
            _tell(f"note: {line}")
    if args.csv is not None:
        with writing(Path(args.csv)):
            write_csv(Path(args.csv), list(_rows(substrate, plan)))
    if args.plot is not None:
        _draw(Path(args.plot), substrate, plan)
    if args.requests is not None:
        _write_requests(Path(args.requests), substrate, plan, port)
    print(json.dumps(plan.to_dict()) if args.json else plan_summary.summary(substrate, plan))
    return 0


def _prepare_outputs(args: Namespace) -> None:
    """Find out now what cannot be written, as the search may be long."""
    if args.port is not None and args.requests is None:
        raise InputError("--port is for the requests; add --requests.")
    if args.plot is not None:
        from embedding.drawing.picture import format_of

        format_of(Path(args.plot))
    inputs = {Path(name).resolve() for name in (args.substrate, args.demands) if name}
    for file in (Path(name) for name in (args.csv, args.plot) if name is not None):
        if file.is_dir() or file.resolve() in inputs:
            raise InputError(
                f"{file} is {'a folder' if file.is_dir() else 'an input'}; name a new file."
            )
        prepare_folder(file.parent)
    if args.requests is not None:
        prepare_folder(folder := Path(args.requests))
        # They may have been edited since, and would pass for a part of this plan.
        if earlier := sorted(folder.glob("d[0-9]*.yaml")):
            raise InputError(
                f"{folder} has requests already, such as {earlier[0].name}; "
                "remove them, or name another folder."
            )


@contextmanager
def _progress(seconds: float) -> Iterator[Progress]:
    """A terminal gets a bar, and a log a line now and then."""
    started = last = time.monotonic()
    is_terminal = sys.stderr.isatty()
    whole = seconds if 0 < seconds < 1e9 else 1e9
    with tqdm(
        desc="finding first paths",
        total=whole,
        bar_format=_BAR,
        leave=False,
        disable=not is_terminal,
    ) as bar:

        def show(total: float | None, bound: float) -> None:
            nonlocal last
            if (now := time.monotonic()) - last < (0.1 if is_terminal else _SECONDS_A_LOG_LINE):
                return
            found = "no plan fits yet" if total is None else f"total {total:,.0f}"
            last, text = now, f"{found}, bound {bound:,.0f}"
            if is_terminal:
                bar.n = min(now - started, whole)
                bar.set_description_str(text)
            else:
                _tell(f"after {now - started:.0f} s: {text}")

        yield show


def _rows(substrate: nx.Graph, plan: Plan) -> Iterator[dict[str, object]]:
    has_keys = any(link[2:] for link in plan.links)
    for link, its in plan.links.items():
        values = values_of(substrate, meant_by(substrate, link)[0])
        yield {
            "source": link[0],
            "target": link[1],
            **({"key": "".join(link[2:])} if has_keys else {}),
            "working": its.working,
            "spare": its.spare,
            "capacity": tidy(its.working + its.spare),
            "cost": values["cost"],
        }


def _draw(path: Path, substrate: nx.Graph, plan: Plan) -> None:
    from embedding.drawing.picture import format_of  # Matplotlib is slow to load.
    from embedding.planning.drawing import plan_picture

    with writing(path):
        path.write_bytes(
            plan_picture(substrate, plan, plan_summary.headline(plan), format_of(path))
        )


def _write_requests(folder: Path, substrate: nx.Graph, plan: Plan, port: int) -> None:
    requests = list(as_requests(plan, port))
    for refusal in refusals(substrate, plan, requests):
        _tell(f"note: {refusal}")
    with writing(folder):
        for request in requests:
            text = yaml.dump(
                request,
                Dumper=_DUMPER,
                sort_keys=False,
                default_flow_style=None,
                allow_unicode=True,
            )
            (folder / f"{request['name']}.yaml").write_text(text, encoding="utf-8")
    _tell(f"the requests are in {folder}; they attach at port {port}, each on a VLAN of its own")


def _tell(message: str) -> None:
    print(f"survnet: {message}", file=sys.stderr)
