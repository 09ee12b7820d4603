"""What each command does. Each returns its exit status."""

import json
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx

import embedding
from embedding.cables import risk_groups
from embedding.files.outputs import prepare_folder, writing
from embedding.files.text import about
from embedding.protections import protection
from embedding.sites import sites_of
from embedding.substrate import check_names, describe
from survnet import remote, soak_command, store_command, summaries
from survnet.apply import command as apply
from survnet.switch import commands as switch


def topology(args: Namespace) -> int:
    facts = describe(_substrate(args))
    _show(args, facts, summaries.topology(facts))
    return 0


def embed(args: Namespace) -> int:
    substrate = _substrate(args)
    request = _request(args.request, substrate, args.locations)
    plot = None if args.plot is None else _plotter(Path(args.plot))
    options = ("algorithm", "time_limit", "seed", "placement", "paths", "pairs", "max_seeds")
    result = embedding.embed(substrate, request, **_given(args, *options, "workers"))
    summaries.tell_the_rest(request, result.notices)
    if result.embedding and (warning := summaries.shortfall(result.embedding.protected_share)):
        print(f"survnet: note on {request.name}: {warning}", file=sys.stderr)
    if plot and result.embedding:
        plot(substrate, result.embedding, summaries.headline(request, result.embedding))
    _show(args, result.to_dict(), summaries.result(substrate, request, result))
    return 0 if result.embedding else 1


def verify(args: Namespace) -> int:
    substrate = _substrate(args)
    request = _request(args.request, substrate, args.locations)
    if args.fail and not request.scheme.covers_links:
        title = request.scheme.title
        raise embedding.InputError(f"{title} promises nothing about risk groups; drop --fail.")
    if args.fail and not risk_groups(substrate):
        raise embedding.InputError("the map has no groups to fail; give links their 'risk_groups'.")
    verdict = embedding.verify(substrate, request, embedding.load_embedding(args.embedding))
    summaries.tell_the_rest(request, verdict.notices)
    _show(args, verdict.to_dict(), summaries.verdict(request, verdict))
    return 0 if verdict.valid else 1


def emulate(args: Namespace) -> int:
    from survnet import emulations

    substrate = _substrate(args)
    requests = [_request(path, substrate) for path in args.requests]
    options = {"limit": args.limit, "controller": args.controller}
    return emulations.measure(args, substrate, requests, **options)


def demo(args: Namespace) -> int:
    from mininet_topos.demo import demo_request, with_outage_limit
    from survnet import emulations

    substrate = _substrate(args)
    if protection(args.protection).in_sites and not sites_of(substrate):
        substrate = embedding.add_sites(substrate, list(substrate))
    if args.port is not None and not args.live:
        raise embedding.InputError("--port is for the live view; add --live.")
    run = emulations.stay_up if args.live else emulations.measure
    request = demo_request(substrate, args.protection, through_a_group=args.fail == "groups")
    if args.max_outage_ms is not None:
        with about("--max-outage-ms"):
            request = with_outage_limit(request, args.max_outage_ms)
            check_names(substrate, request)
        summaries.tell_of_keys(request)
    return run(args, substrate, [request])


def simulate(args: Namespace) -> int:
    from survnet import studies

    return studies.run(args)


def plan(args: Namespace) -> int:
    from survnet import plans

    return plans.run(args, _substrate(args))


def controller(args: Namespace) -> int:
    from ryu_apps import addresses
    from ryu_apps.openflow import framework

    listener: dict[str, object] = {}
    if args.openflow:
        host, port = addresses.parse_address(args.openflow, "OpenFlow")
        listener = {
            "ofp_listen_host": host,
            "ofp_tcp_listen_port": port,
            "ofp_ssl_listen_port": port,
        }
    elif not args.config_file:
        listener = {"ofp_tcp_listen_port": 6653}
    # All that was acknowledged is stored, and os-ken's threads would outlive a KeyboardInterrupt.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    own = _given(args, "api", "state", "substrate", "hold_down", "meters")
    framework.run("ryu_apps.controller", args.config_file or (), listener, own)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    **{its.__name__: its for its in (topology, embed, verify, emulate, demo, simulate, plan)},
    "controller": controller,
    "soak": soak_command.run,
    "store": store_command.run,
    "switch": switch.run,
    "apply": apply.run,
    **dict.fromkeys(("network", "drain"), remote.run),
}


def _plotter(path: Path) -> Callable[[nx.Graph, embedding.Embedding, str], None]:
    """The file's name is checked now, as the solve may be long."""
    from embedding.drawing.picture import format_of, picture

    format = format_of(path)
    prepare_folder(path.parent)

    def plot(substrate: nx.Graph, found: embedding.Embedding, title: str) -> None:
        with writing(path):
            path.write_bytes(picture(substrate, found, title, format))

    return plot


def _substrate(args: Namespace) -> nx.Graph:
    defaults = _given(
        args, "default_cost", "default_bandwidth", "default_delay_ms", "default_backup_share"
    )
    substrate = embedding.load_substrate(args.substrate, **defaults)
    for notice in substrate.graph["notices"]:
        print(f"survnet: note on {args.substrate}: {notice}", file=sys.stderr)
    if not args.sites:
        return substrate
    with about("--sites"):
        return embedding.add_sites(substrate, _sites(args.sites, substrate))


def _sites(values: Sequence[str], substrate: nx.Graph) -> int | list[str]:
    """A lone number is a count. Rocketfuel's names hold commas, so known names are kept whole."""
    if len(values) == 1 and re.fullmatch(r"\s*-?[0-9]+\s*", values[0]):
        return int(values[0])
    pieces, switches = ",".join(values).split(","), []
    while pieces:
        joined = (",".join(pieces[:count]).strip() for count in range(len(pieces), 0, -1))
        name = next((name for name in joined if name in substrate), pieces[0].strip())
        switches += [name] if name else []
        del pieces[: name.count(",") + 1]
    return switches


def _request(path: str, substrate: nx.Graph, locations: str | None = None) -> embedding.Request:
    request = embedding.load_request(path, locations=locations)
    with about(path):
        check_names(substrate, request)
    summaries.tell_of_keys(request)
    return request


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _show(args: Namespace, data: Mapping[str, Any], summary: str) -> None:
    print(json.dumps(data) if args.json else summary)
