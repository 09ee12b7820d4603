"""`emulate --report`: a page that needs no other file, and the trials as CSV."""

import base64
from dataclasses import asdict
from itertools import islice
from pathlib import Path

import jinja2
import networkx as nx

from embedding.drawing.picture import picture
from embedding.files.outputs import write_csv, writing
from mininet_topos.report import Report, Trial
from survnet import summaries

_MOST_PICTURES = 8


def write_report(folder: Path, name: str, substrate: nx.Graph, report: Report) -> None:
    with writing(folder):
        write_csv(folder / "trials.csv", [_row(trial) for trial in report.trials])
        (folder / "report.html").write_text(_page(name, substrate, report), "utf-8", "replace")


def _row(trial: Trial) -> dict[str, object]:
    elements = (its if isinstance(its, str) else " - ".join(its) for its in trial.failed)
    return asdict(trial) | {"failed": "; ".join(elements)}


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
        summary=summaries.report(report).strip().splitlines(),
        trials=[(summaries.failure(substrate, trial), trial) for trial in report.trials],
        longest=max(0.1, report.baseline.gap_ms, *(trial.outage_ms for trial in report.trials)),
        paths={name: summaries.paths(substrate, its) for name, its in report.networks.items()},
        pictures=pictures,
    )
