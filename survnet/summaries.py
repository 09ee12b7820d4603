"""Results as text for people."""

import math
import statistics
import sys
import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby, zip_longest
from typing import Any

import networkx as nx

from embedding import Embedding, Request, Result, Verdict
from embedding.cables import Walk
from embedding.elements import RiskGroup, read_element
from embedding.notices import unhonoured_keys
from embedding.protections import REGISTRY
from embedding.result import BACKUP, DETOUR, PARALLEL, PRIMARY, REPAIR, Element
from embedding.sites import is_site
from embedding.substrate import place_name
from mininet_topos.report import Installed, Progress, Report, Serving, Trial, Window

_ROW = "  {:<44} {:>9} {:>15}  {}"
_HEADINGS = {
    PRIMARY: "primary",
    BACKUP: "backup",
    REPAIR: "local repairs, from the switch that sees a failure",
    PARALLEL: "parallel",
    DETOUR: "detours, out of the shared quota",
    "pair": "from each site to its standby",
}
_CONTROLLER = {"up": "up", "stopped": "stopped", "restart": "restarted", "failover": "replaced"}


def topology(facts: Mapping[str, Any]) -> str:
    lines = [f"{facts['nodes']} switches, {facts['links']} links"]
    if facts["cables"] > facts["links"]:
        lines[0] += f" of {facts['cables']} cables"
    if facts["components"] > 1:
        lines[0] += f", in {facts['components']} separate parts"
    lines.append(_listing("Switches", facts["switches"]))
    if "sites" in facts:
        lines.append(_listing("Sites", facts["sites"]))
    if "parallel_cables" in facts:
        hops = groupby(facts["parallel_cables"], lambda cable: " - ".join(cable[:2]))
        keys = (f"{hop} ({', '.join(key for *_, key in cables)})" for hop, cables in hops)
        lines.append(_listing("Parallel cables, with their keys", keys))
    if "risk_groups" in facts:
        sizes = (f"{name} ({n} link{'s' * (n > 1)})" for name, n in facts["risk_groups"].items())
        lines.append(_listing("Risk groups", sizes))
    if facts["cut_switches"]:
        lines.append(_listing("Switches whose loss splits the map", facts["cut_switches"]))
    if facts["bridges"]:
        lines.append(_listing("Links whose loss splits it", map(" - ".join, facts["bridges"])))
    return "\n".join(lines)


def result(substrate: nx.Graph, request: Request, result: Result) -> str:
    if result.embedding is None:
        return f"{request.name} cannot be embedded ({result.status}): {result.reason}."
    quality = "" if result.bound is None else f" (none can cost under {result.bound})"
    lines = [
        f"{headline(request, result.embedding)}"
        f"{' (optimal)' if result.status == 'optimal' else quality}, "
        f"found by {result.algorithm} in {result.seconds:.2f} s and verified",
        paths(substrate, result.embedding),
        outages(request.to_dict(), result.embedding),
        exposed(substrate, request.protection, result.embedding.exposed),
    ]
    return "\n".join(filter(None, lines))


def outages(request: Mapping[str, Any], embedding: Embedding) -> str:
    """Return a line with what distance adds to an outage. The request is as JSON has it."""
    spares = (p for e in embedding.links for p in e.paths if p.role in (BACKUP, DETOUR))
    if all(link.outage_ms is None for link in embedding.links):
        if embedding.pairs or any(spares):
            return "Outage: not predicted, as a link's delay is unknown or it has no way round."
        return "Outage: not predicted, as it lasts until the controller has acted."
    limits = {
        frozenset((e["source"], e["target"])): e.get("max_outage_ms") for e in request["links"]
    }
    figures = []
    for link in embedding.links:
        figure = (
            "an unknown time" if link.outage_ms is None else f"{round(link.outage_ms, 3):.10g} ms"
        )
        limit = limits.get(frozenset((link.source, link.target)))
        figure += f" on {link.source} - {link.target}" * (len(limits) > 1)
        figures.append(figure + ("" if limit is None else f" (limit {limit:g})"))
    line = f"Outage: the time to detect the failure, plus at most {', '.join(figures)}."
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


def exposed(substrate: nx.Graph, protection: str, elements: Sequence[Element] | None) -> str:
    """Return a line that names what is not protected, or no text if all is."""
    if not elements:
        return ""
    names = ", ".join(_element(substrate, element) for element in elements)
    scheme = REGISTRY.get(protection)  # A newer controller may name one that is unknown here.
    until = ", until the controller finds new paths" if scheme and scheme.embeds_again else ""
    loss = "Its loss" if len(elements) == 1 else "The loss of any one"
    line = f"Exposed: {names}. {loss} cuts a customer off{until}."
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


def tell_of_keys(request: Request) -> None:
    """Print a line on standard error for each key that the protection does not honour."""
    for notice in unhonoured_keys(request):
        print(f"survnet: note on {request.name}: {notice}", file=sys.stderr)


def tell_the_rest(request: Request, notices: Sequence[str]) -> None:
    """Print those of an answer's notices that `tell_of_keys` has not."""
    for notice in (notice for notice in notices if notice not in unhonoured_keys(request)):
        print(f"survnet: note on {request.name}: {notice}", file=sys.stderr)


def headline(request: Request, embedding: Embedding) -> str:
    return f"{request.name}: {request.scheme.title} at cost {embedding.cost}"


def shortfall(share: float | None) -> str | None:
    if share is None or share >= 1:
        return None
    return f"only {math.floor(share * 1000 + 1e-6) / 10:g}% of its bandwidth is protected"


def verdict(request: Request, verdict: Verdict) -> str:
    if not verdict.valid:
        return "\n  ".join([f"{request.name}: NOT valid", *verdict.violations])
    promise = request.scheme.promise_kept(request, verdict)
    if verdict.groups_checked:
        promise += f" In {verdict.groups_checked} of those, a whole risk group fails."
    judgement = f"valid. {promise}"
    if warning := shortfall(verdict.protected_share):
        judgement = f"valid as it stands, but {warning}."
    weak = exposed(nx.Graph(), request.protection, verdict.exposed)
    return f"{request.name}: {judgement}\n{weak}".rstrip()


def event(substrate: nx.Graph, event: object) -> str:
    """The lines that an emulation prints as it goes."""
    match event:
        case Progress(message):
            return f"{message} ..."
        case Installed(network, embedding, protection):
            heading = f"Network {network} is installed {REGISTRY[protection].installed_as}"
            weak = exposed(substrate, protection, embedding.exposed)
            return f"\n{heading}:\n{paths(substrate, embedding)}\n{weak}".rstrip() + "\n"
        case Window(gap_ms, sent, lost):
            heading = _ROW.format("failed", "outage", "probes lost", "")
            row = _ROW.format("nothing (baseline)", f"{gap_ms} ms", f"{lost} of {sent}", "")
            return f"{heading.rstrip()}\n{row.rstrip()}"
        case Trial(_, outage_ms, sent, lost, recovered):
            what = failure(substrate, event)
            outcome = "recovered" if recovered else "NOT RECOVERED"
            return _ROW.format(what, f"{outage_ms} ms", f"{lost} of {sent}", outcome)
        case Serving(url):
            return f"Open {url} and click a link or a switch. Ctrl-C ends the demo."
    raise TypeError(event)


def failure(substrate: nx.Graph, trial: Trial) -> str:
    return ", ".join(_element(substrate, element) for element in trial.failed)


def report(report: Report) -> str:
    trials = report.trials
    times = [t.reprotected_ms for t in trials if t.reprotected_ms is not None]
    restored = f"The controller restored full protection after {len(times)} of them"
    restored += f", in {statistics.median(times):.0f} ms at the median.\n" if times else ".\n"
    restarted = f"Killing and restarting the controller lost {report.restart_lost} probes.\n"
    if took := report.takeover:
        restarted = f"The standby took over in {took.ms} ms, which lost {took.lost} probes.\n"
    slowest = min(trial.probes_per_second for trial in trials)
    why = "At the networks' own rates" if report.scale else "With so many streams"
    coarse = f"{why}, probes were up to {1000 / slowest:.3g} ms apart.\n"
    return (
        f"\nTraffic recovered from {sum(t.recovered for t in trials)} of {len(trials)} failures, "
        f"with the controller {_CONTROLLER[report.controller]}.\n"
        f"{restarted if took or report.restart_lost is not None else ''}"
        f"Outage: median {report.median_outage_ms} ms, worst {max(t.outage_ms for t in trials)} ms."
        f" With nothing failed, the longest gap was {report.baseline.gap_ms} ms.\n"
        f"{coarse if slowest < Trial.probes_per_second else ''}"
        f"{restored if report.controller != 'stopped' else ''}"
        f"Moving back after the repairs lost {sum(t.repair_lost for t in trials)} probes."
    )


def paths(substrate: nx.Graph, embedding: Embedding) -> str:
    rows: dict[str, list[tuple[str, str, Walk]]] = {role: [] for role in _HEADINGS}
    for link in embedding.links:
        for path in link.paths:
            rate = path.borrows if path.role == DETOUR else path.bandwidth
            ends = f"{link.source} - {link.target}"
            rows[path.role].append((ends, f"{rate} Mbit/s" if rate else "spare", path.walk))
    rows["pair"] = [(pair.node, f"{pair.bandwidth} Mbit/s", pair.walk) for pair in embedding.pairs]

    lines, width = [], max((len(row[0]) for its in rows.values() for row in its), default=0)
    for role, its in rows.items():
        lines += [f"  {_HEADINGS[role]}"] if its else []
        for ends, amount, walk in its:
            route = _route(substrate, walk)
            lines.append(
                f"    {ends:<{width}}  {amount:<{max(len(row[1]) for row in its)}}  {route}"
            )
    return "\n".join(lines)


def _route(substrate: nx.Graph, walk: Walk) -> str:
    steps = zip_longest(walk, (None, *walk.cables))
    return " > ".join(
        f"{'' if key is None else f'cable {key} > '}{place_name(substrate, switch)}"
        for switch, key in steps
    )


def _element(substrate: nx.Graph, element: Element | Sequence[str] | Mapping[str, str]) -> str:
    """An element may come as the controller's JSON has it."""
    if isinstance(element, Mapping):
        return _element(substrate, read_element(element, "the elements"))
    if isinstance(element, RiskGroup):
        return f"risk group {element.name}"
    if isinstance(element, str):
        kind = "" if is_site(substrate, element) else "switch "
        return f"{kind}{place_name(substrate, element)}"
    cable = "".join(f"cable {key} of " for key in element[2:])
    return f"{cable}link {' - '.join(place_name(substrate, end) for end in element[:2])}"


def _listing(title: str, names: Any) -> str:
    text = f"{title}: {', '.join(names)}"
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)
