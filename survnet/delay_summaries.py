"""What `emulate --delays` found, and the order in which probes arrived, as text for people."""

import statistics
from collections.abc import Iterator

import networkx as nx

from mininet_topos.report import Report, Trial, Window
from survnet import summaries

_ROW = "  {:<44} {:>9} {:>9} {:>15}  {}"


def event(substrate: nx.Graph, event: object) -> str:
    """Return the lines that an emulation prints as it goes, with a column for the prediction."""
    if isinstance(event, Window):
        heading = _ROW.format("failed", "outage", "predicted", "probes lost", "")
        lost = f"{event.lost} of {event.sent}"
        row = _ROW.format("nothing (baseline)", f"{event.gap_ms} ms", "", lost, "")
        return f"{heading.rstrip()}\n{row.rstrip()}"
    if isinstance(event, Trial):
        return _ROW.format(
            summaries.failure(substrate, event),
            f"{event.outage_ms} ms",
            "none" if event.predicted_ms is None else f"{event.predicted_ms} ms",
            f"{event.lost} of {event.sent}",
            "recovered" if event.recovered else "NOT RECOVERED",
        )
    return summaries.event(substrate, event)


def trial(trial: Trial) -> Iterator[str]:
    """Yield a line if any probe came out of order or twice."""
    if trial.reordered or trial.duplicated or trial.repair_reordered or trial.repair_duplicated:
        yield _disorder(trial)


def report(report: Report) -> Iterator[str]:
    yield f"In all, {_disorder(*report.trials)}."
    if not report.delays:
        return
    predicted = [(t.predicted_ms, t.outage_ms) for t in report.trials if t.predicted_ms is not None]
    if predicted:
        rest = statistics.median(outage - ms for ms, outage in predicted)
        yield (
            f"Distance was predicted to add up to {max(predicted)[0]} ms. The median outage was "
            f"{abs(rest):.1f} ms {'under' if rest < 0 else 'over'} its prediction, which leaves "
            "out detection."
        )
    if unknown := len(report.trials) - len(predicted):
        yield f"{unknown} failures have no prediction, as the switches alone do not repair them."
    if not (error := report.delays.error):
        yield "The links' delays were made by netem."
        return
    yield (
        f"This kernel has no netem, so a relay made the delays. Over {error.frames} frames it was "
        f"off by {error.median_ms} ms at the median, {error.p99_ms} ms at the 99th percentile and "
        f"{error.worst_ms} ms at worst."
    )
    if error.dropped:
        yield f"The relay fell behind and DROPPED {error.dropped} frames, which count as lost."


def _disorder(*trials: Trial) -> str:
    late, twice, late_back, twice_back = (
        sum(getattr(trial, name) for trial in trials)
        for name in ("reordered", "duplicated", "repair_reordered", "repair_duplicated")
    )
    return (
        f"{late} probes came out of order and {twice} twice on failure; "
        f"{late_back} and {twice_back} on the way back"
    )
