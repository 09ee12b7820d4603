"""What an emulation tells: events as it goes, and a report at the end."""

import statistics
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from embedding import Embedding
from embedding.elements import Element, listed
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
    reordered: int = 0  # Probes that arrived after one that was sent later.
    duplicated: int = 0  # Arrivals of a probe after its first.


@dataclass(frozen=True)
class RelayError:
    """How far from its time the relay let each frame go, early or late, on each link."""

    frames: int
    median_ms: float
    p99_ms: float
    worst_ms: float
    dropped: int  # Frames that it had no room for.


@dataclass(frozen=True)
class Delays:
    method: str  # "netem" or "relay".
    error: RelayError | None = None


@dataclass(frozen=True)
class Takeover:
    ms: float  # From the leader's death until its standby led, with every switch in sync.
    lost: int


@dataclass(frozen=True)
class Rate:
    """What a network sent and received round a failure, in the map's own Mbit/s."""

    network: str
    offered: float
    before: float
    after: float
    kept: bool  # Each of its streams arrived whole, both before and after.
    promised: bool  # Its protection has to keep all of its bandwidth through this failure.


@dataclass(frozen=True)
class LinkLoad:
    link: Link
    load: float  # What it carried in its busier direction, as a share of its bandwidth.
    dropped: int  # Frames, in both directions.


@dataclass(frozen=True)
class Trial:
    failed: tuple[Element, ...]  # A cable has its key, and two switches mean all cables between.
    outage_ms: float
    sent: int
    lost: int
    recovered: bool
    repair_lost: int  # Probes lost from the repair until traffic was back where it began.
    reprotected_ms: float | None = None  # Until all networks had their full protection again.
    probes_per_second: int = 1000  # On each stream, or under a load on the slowest.
    rates: tuple[Rate, ...] = ()  # Under a load, one for each network.
    link_loads: tuple[LinkLoad, ...] = ()  # Under a load, after the failure. The worst is first.
    predicted_ms: float | None = None  # What the links' delays should add to the outage.
    reordered: int = 0
    duplicated: int = 0
    repair_reordered: int = 0
    repair_duplicated: int = 0

    @property
    def bandwidth_kept(self) -> bool:
        return all(rate.kept for rate in self.rates if rate.promised)

    def to_dict(self) -> dict[str, Any]:
        absent = () if self.rates else ("rates", "link_loads")
        data = {key: value for key, value in asdict(self).items() if key not in absent}
        return data | {"failed": listed(self.failed)}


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
    cables: int | None = None  # The links, with each parallel cable counted. None: the same.
    scale: float | None = None  # With `rates`: every bandwidth was multiplied by this.
    delays: Delays | None = None
    takeover: Takeover | None = None

    @property
    def controller_lost(self) -> int:
        """The probes that the controller's death cost."""
        return self.takeover.lost if self.takeover else self.restart_lost or 0

    @property
    def bandwidth_kept(self) -> bool:
        return all(trial.bandwidth_kept for trial in self.trials)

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
            "cables": self.cables or self.links,
            "controller": self.controller,
            "silent": self.silent,
            **({} if self.restart_lost is None else {"restart_lost": self.restart_lost}),
            **({"takeover_ms": self.takeover.ms} if self.takeover else {}),
            **({"takeover_lost": self.takeover.lost} if self.takeover else {}),
            **({"scale": self.scale, "bandwidth_kept": self.bandwidth_kept} if self.scale else {}),
            **({"delays": asdict(self.delays)} if self.delays else {}),
            "baseline_gap_ms": self.baseline.gap_ms,
            "median_outage_ms": self.median_outage_ms,
            "trials": [trial.to_dict() for trial in self.trials],
            "networks": {name: embedding.to_dict() for name, embedding in self.networks.items()},
        }
