"""A network's record of service: its outages, its failovers and its availability.

The record changes only when the network goes down, comes up or fails over. Between those it holds
readings of the watch, which all networks share, so the passing of time costs nothing for each.
"""

from enum import StrEnum
from typing import Any, NamedTuple, Self

from ryu_apps.times import written

OUTAGES_KEPT, FAILOVERS_KEPT, CAUSE_LENGTH = 20, 10, 300


class Reading(NamedTuple):
    """A moment, with the seconds that the store's controllers have and have not watched by then."""

    time: float  # Since the epoch.
    watched: float = 0
    unwatched: float = 0

    def earlier(self, seconds: float) -> Self:
        return self._replace(time=self.time - seconds, watched=self.watched - seconds)


class Watched(NamedTuple):
    began: float  # When a controller first kept this record.
    now: Reading


class Condition(StrEnum):
    NEW = "new"  # It has yet to work for the first time.
    UP = "up"
    DOWN = "down"
    UNKNOWN = "unknown"  # Its traffic crosses a switch that is not connected.


class Outage(NamedTuple):
    start: float
    cause: str
    is_approximate: bool  # Its start or its end was not seen as it happened.
    end: float | None = None
    seconds: float = 0  # Those that were watched.
    unwatched: float = 0


class Failover(NamedTuple):
    time: float
    cause: str


class Uptime(NamedTuple):
    """The defaults are those of a network that is older than the watch."""

    condition: Condition = Condition.UP
    since: Reading | None = None
    turned: Reading | None = None  # When it came to be in this condition.
    down: float = 0  # Seconds, until it turned.
    unknown: float = 0
    outage_count: int = 0
    failover_count: int = 0
    outages: tuple[Outage, ...] = ()
    failovers: tuple[Failover, ...] = ()

    def turn(self, to: Condition, at: Reading, cause: str = "", roughly: bool = False) -> Self:
        """Return the record of a network that is in this condition from that moment on."""
        if self.condition is Condition.NEW:
            self = self._replace(since=at)
        elif self.turned and at.watched < self.turned.watched:
            at = self.turned
        record = self.until(at)._replace(condition=to)
        if self.condition is Condition.DOWN:
            *others, last = record.outages
            last = last._replace(end=at.time, is_approximate=last.is_approximate or roughly)
            record = record._replace(outages=(*others, last))
        if to is Condition.DOWN:
            outages = (*record.outages, Outage(at.time, cause[:CAUSE_LENGTH], roughly))
            count = record.outage_count + 1
            record = record._replace(outages=outages[-OUTAGES_KEPT:], outage_count=count)
        return record

    def until(self, now: Reading) -> Self:
        """Return it with the time in its present condition counted."""
        turned, record = self.turned or now, self._replace(turned=now)
        seconds = max(0.0, now.watched - turned.watched)
        if self.condition is Condition.UNKNOWN:
            return record._replace(unknown=self.unknown + seconds)
        if self.condition is not Condition.DOWN:
            return record
        *others, last = self.outages
        last = last._replace(seconds=seconds, unwatched=max(0.0, now.unwatched - turned.unwatched))
        return record._replace(down=self.down + seconds, outages=(*others, last))

    def failed_over(self, time: float, cause: str) -> Self:
        failovers = (*self.failovers, Failover(time, cause[:CAUSE_LENGTH]))[-FAILOVERS_KEPT:]
        return self._replace(failovers=failovers, failover_count=self.failover_count + 1)

    def seconds(self, watch: Watched) -> tuple[float, float, float]:
        """Return how long it was watched, how much of that it was down, and how long it was not."""
        if self.condition is Condition.NEW:
            return 0, 0, 0
        since, now = self.since or Reading(watch.began), watch.now
        record = self if self.condition is Condition.UP else self.until(now)
        watched = max(record.down, now.watched - since.watched - record.unknown)
        return watched, record.down, max(0.0, now.unwatched - since.unwatched) + record.unknown

    def availability(self, watch: Watched) -> dict[str, Any]:
        """Return the totals, as the API gives them."""
        watched, down, unwatched = self.seconds(watch)
        since = self.since.time if self.since else watch.began
        return {
            "since": None if self.condition is Condition.NEW else written(since),
            "ratio": round(1 - down / watched, 9) if watched else None,
            "watched_seconds": round(watched, 3),
            "down_seconds": round(down, 3),
            "unwatched_seconds": round(unwatched, 3),
            "outages": self.outage_count,
            "failovers": self.failover_count,
        }

    def incidents(self, watch: Watched) -> dict[str, Any]:
        """Return the last outages and failovers as the API gives them, the oldest first."""
        outages = [
            {
                "start": written(its.start),
                "end": None if its.end is None else written(its.end),
                "seconds": round(its.seconds, 3),
                "unwatched_seconds": round(its.unwatched, 3),
                "approximate": its.is_approximate,
                "cause": its.cause,
            }
            for its in self.until(watch.now).outages
        ]
        failovers = [{"time": written(its.time), "cause": its.cause} for its in self.failovers]
        return {"outages": outages, "failovers": failovers}

    def to_record(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def from_record(cls, record: dict[str, Any] | None) -> Self:
        if record is None:
            return cls()
        read = dict(record)
        read |= {key: record[key] and Reading(*record[key]) for key in ("since", "turned")}
        read["condition"] = Condition(record["condition"])
        read["outages"] = tuple(Outage(*its) for its in record["outages"])
        read["failovers"] = tuple(Failover(*its) for its in record["failovers"])
        return cls(**read)


NEW = Uptime(Condition.NEW)
