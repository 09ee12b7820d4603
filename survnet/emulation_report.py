"""`emulate --report`: a page that needs no other file, and the trials as CSV."""

import base64
from dataclasses import asdict
from itertools import islice
from pathlib import Path

import jinja2
import networkx as nx

from embedding.drawing.picture import picture
from embedding.elements import Element, RiskGroup, named
from embedding.files.outputs import write_csv, writing
from mininet_topos.report import Report, Trial
from survnet import delay_summaries, rate_summaries, summaries

_MOST_PICTURES = 8


def write_report(folder: Path, name: str, substrate: nx.Graph, report: Report) -> None:
    with writing(folder):
        write_csv(folder / "trials.csv", [_row(trial) for trial in report.trials])
        if report.scale:
            rows = ({"failed": _failed(t), **asdict(r)} for t in report.trials for r in t.rates)
            write_csv(folder / "rates.csv", list(rows))
        (folder / "report.html").write_text(_page(name, substrate, report), "utf-8", "replace")


def _row(trial: Trial) -> dict[str, object]:
    row = {key: its for key, its in asdict(trial).items() if key not in ("rates", "link_loads")}
    kept = {"bandwidth_kept": trial.bandwidth_kept} if trial.rates else {}
    return row | {"failed": _failed(trial)} | kept


def _failed(trial: Trial) -> str:
    return "; ".join(map(_cell, trial.failed))


def _cell(element: Element) -> str:
    if isinstance(element, str):
        return element
    return named(element) if isinstance(element, RiskGroup) or element[2:] else " - ".join(element)


def _page(name: str, substrate: nx.Graph, report: Report) -> str:
    pictures = {
        network: base64.b64encode(picture(substrate, embedding, "", "png")).decode()
        for network, embedding in islice(report.networks.items(), _MOST_PICTURES)
    }
    template = Path(__file__).with_suffix(".html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(
        name=name,
        report=report,
        summary=[
            *summaries.report(report).strip().splitlines(),
            *delay_summaries.report(report),
            *rate_summaries.report(report),
        ],
        fullest=rate_summaries.fullest,
        trials=[(summaries.failure(substrate, trial), trial) for trial in report.trials],
        longest=max(0.1, report.baseline.gap_ms, *(trial.outage_ms for trial in report.trials)),
        paths={name: summaries.paths(substrate, its) for name, its in report.networks.items()},
        pictures=pictures,
    )
