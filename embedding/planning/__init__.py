"""Capacity planning: what a whole traffic matrix needs on each link."""

from embedding.protections import Protection, names_where
from embedding.roles import BACKUP


def can_be_planned(scheme: Protection) -> bool:
    """Whether a circuit under it is one primary, with one backup at most."""
    return scheme.spare_role in (None, BACKUP) and not scheme.in_sites


PLANNED = names_where(can_be_planned)
