"""Results as text for people."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from embedding import Embedding, Request, Result, Verdict
from embedding.result import COPIES
from mininet_topos.report import Installed, Progress, Report, Trial, Window

_ROW = "  {:<44} {:>9} {:>15}  {}"


def topology(facts: Mapping[str, Any]) -> str:
    lines = [f"{facts['nodes']} switches, {facts['links']} links"]
    if facts["components"] > 1:
        lines[0] += f", in {facts['components']} separate parts"
    lines.append(_listing("Switches", facts["switches"]))
    if facts["cut_switches"]:
        lines.append(_listing("Switches whose loss splits the map", facts["cut_switches"]))
    if facts["bridges"]:
        lines.append(_listing("Links whose loss splits it", map(" - ".join, facts["bridges"])))
    return "\n".join(lines)


def result(substrate: nx.Graph, request: Request, result: Result) -> str:
    if result.embedding is None:
        return f"{request.name} cannot be embedded ({result.status}): {result.reason}."
    quality = "optimal" if result.status == "optimal" else f"none can cost under {result.bound}"
    return (
        f"{request.name}: {request.protection} protection at cost {result.embedding.cost} "
        f"({quality}), found by {result.algorithm} in {result.seconds:.2f} s and verified\n"
        + _copies(substrate, result.embedding)
    )


def verdict(request: Request, verdict: Verdict) -> str:
    if verdict.valid:
        return (
            f"{request.name}: valid. It survives each of {verdict.failures_checked} single "
            "failures of a switch or link."
        )
    return "\n  ".join([f"{request.name}: NOT valid", *verdict.violations])


def event(substrate: nx.Graph, event: object) -> str:
    """The lines that an emulation prints as it goes."""
    match event:
        case Progress(message):
            return f"{message} ..."
        case Installed(network, embedding):
            copies = _copies(substrate, embedding)
            return f"\nNetwork {network} is installed as two copies:\n{copies}\n"
        case Window(gap_ms, sent, lost):
            heading = _ROW.format("failed", "outage", "probes lost", "")
            row = _ROW.format("nothing (baseline)", f"{gap_ms} ms", f"{lost} of {sent}", "")
            return f"{heading.rstrip()}\n{row.rstrip()}"
        case Trial(failed, outage_ms, sent, lost, recovered):
            what = ", ".join(_element(substrate, element) for element in failed)
            outcome = "recovered" if recovered else "NOT RECOVERED"
            return _ROW.format(what, f"{outage_ms} ms", f"{lost} of {sent}", outcome)
    raise TypeError(event)


def report(report: Report) -> str:
    trials = report.trials
    return (
        f"\nTraffic recovered from {sum(t.recovered for t in trials)} of {len(trials)} failures, "
        f"with the controller {report.controller}.\n"
        f"Outage: median {report.median_outage_ms} ms, worst {max(t.outage_ms for t in trials)} ms."
        f" With nothing failed, the longest gap was {report.baseline.gap_ms} ms.\n"
        f"Moving back after the repairs lost {sum(t.repair_lost for t in trials)} probes."
    )


def _copies(substrate: nx.Graph, embedding: Embedding) -> str:
    lines = []
    width = max(len(link.source) + len(link.target) for link in embedding.links) + 3
    for role in COPIES:
        lines.append(f"  {role}")
        for link in embedding.links:
            for path in link.paths:
                if path.role == role:
                    ends = f"{link.source} - {link.target}"
                    route = " > ".join(_place(substrate, switch) for switch in path.nodes)
                    lines.append(f"    {ends:<{width}}  {path.bandwidth} Mbit/s  {route}")
    return "\n".join(lines)


def _place(substrate: nx.Graph, switch: str) -> str:
    """The switch's city where that tells it from the others, or else its id."""
    cities: list[str | None] = [city for _, city in substrate.nodes(data="city")]
    city = substrate.nodes[switch].get("city")
    return str(city) if city and cities.count(city) == 1 else switch


def _element(substrate: nx.Graph, element: str | Sequence[str]) -> str:
    if isinstance(element, str):
        return f"switch {_place(substrate, element)}"
    return f"link {' - '.join(_place(substrate, end) for end in element)}"


def _listing(title: str, names: Any) -> str:
    text = f"{title}: {', '.join(names)}"
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)
