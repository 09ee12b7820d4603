"""What an emulation tells: events as it goes, and a report at the end."""

import statistics
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from embedding import Embedding
from embedding.substrate import Link


@dataclass(frozen=True)
class Progress:
    message: str


@dataclass(frozen=True)
class Installed:
    network: str
    embedding: Embedding
    protection: str = "dedicated"


@dataclass(frozen=True)
class Serving:
    url: str


@dataclass(frozen=True)
class Window:
    """What the receivers saw between two moments. As an event, it is the baseline."""

    gap_ms: float
    sent: int
    lost: int


@dataclass(frozen=True)
class Trial:
    failed: tuple[str | Link, ...]
    outage_ms: float
    sent: int
    lost: int
    recovered: bool
    repair_lost: int  # Probes lost from the repair until traffic was back where it began.
    reprotected_ms: float | None = None  # Until all networks had their full protection again.
    probes_per_second: int = 1000  # On each stream.


@dataclass(frozen=True)
class Report:
    framework: str
    switches: int
    links: int
    controller: str
    networks: Mapping[str, Embedding]
    baseline: Window
    trials: tuple[Trial, ...]
    silent: bool = False
    restart_lost: int | None = None  # From the controller's death until it was in sync again.

    @property
    def recovered(self) -> bool:
        return all(trial.recovered for trial in self.trials)

    @property
    def median_outage_ms(self) -> float:
        return round(statistics.median(trial.outage_ms for trial in self.trials), 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "framework": self.framework,
            "switches": self.switches,
            "links": self.links,
            "controller": self.controller,
            "silent": self.silent,
            **({} if self.restart_lost is None else {"restart_lost": self.restart_lost}),
            "baseline_gap_ms": self.baseline.gap_ms,
            "median_outage_ms": self.median_outage_ms,
            "trials": [asdict(trial) for trial in self.trials],
            "networks": {name: embedding.to_dict() for name, embedding in self.networks.items()},
        }
