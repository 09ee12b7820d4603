"""What `emulate --rates` found, as text for people."""

from collections.abc import Iterator

from embedding.elements import named
from mininet_topos.report import Report, Trial

_MOST_NAMED = 3


def trial(trial: Trial) -> Iterator[str]:
    """Yield what the networks delivered after a failure, and how full the links were."""
    short = [rate for rate in trial.rates if not rate.kept]
    if not short:
        yield f"every network kept its bandwidth; {fullest(trial)}"
        return
    for rate in sorted(short, key=lambda its: not its.promised)[:_MOST_NAMED]:
        verdict = "BANDWIDTH LOST" if rate.promised else "it has no guarantee for this failure"
        yield (
            f"{rate.network} got {rate.after:g} of {rate.offered:g} Mbit/s, "
            f"and {rate.before:g} before: {verdict}"
        )
    if len(short) > _MOST_NAMED:
        yield f"{len(short) - _MOST_NAMED} more fell short"
    yield fullest(trial)


def fullest(trial: Trial) -> str:
    if not trial.link_loads:
        return "no link carried traffic"
    worst = trial.link_loads[0]
    dropped = f" and dropped {worst.dropped} frames" if worst.dropped else ""
    return f"{named(worst.link)} was {worst.load:.0%} full{dropped}"


def report(report: Report) -> Iterator[str]:
    if not report.scale:
        return
    whole = sum(all(rate.kept for rate in its.rates) for its in report.trials)
    yield (
        f"With links limited and all sending at their rates (scaled by {report.scale:g}), "
        f"every network kept its bandwidth in {whole} of {len(report.trials)} failures."
    )
    if broken := sum(not its.bandwidth_kept for its in report.trials):
        yield f"In {broken} of them a network LOST bandwidth that it was guaranteed."
    elif whole < len(report.trials):
        yield "Those that fell short had no guarantee for that failure."
