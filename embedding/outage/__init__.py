"""What distance adds to an outage: its prediction, and the local repairs that limit it."""

from embedding.outage.prediction import predicted_gap, with_outages

__all__ = ["predicted_gap", "with_outages"]
