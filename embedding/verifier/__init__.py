"""Check an embedding against its request, then put it through the failures that it promises.

This package shares no logic with the solvers or the ledger, on purpose: a mistake there must not
be able to hide itself here. It does its own sums.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import networkx as nx

from embedding.backups import fewer_backups, with_cuts
from embedding.cables import meant_by, risk_groups
from embedding.elements import Element, in_order
from embedding.notices import unhonoured_keys
from embedding.request import Request
from embedding.result import Embedding, with_cables
from embedding.steering import check_steering, unknown_networks
from embedding.substrate import HELD, as_substrate, check_names
from embedding.verifier.claim import Claim
from embedding.verifier.form import check_form
from embedding.verifier.outages import check_outages
from embedding.verifier.pins import check_pins
from embedding.verifier.resources import check_resources
from embedding.verifier.steering import steering_breaches
from embedding.verifier.verdict import Verdict

__all__ = ["Verdict", "verify", "verify_checked"]


def verify(substrate: nx.Graph, request: Request, embedding: Embedding) -> Verdict:
    """Does the embedding fit the substrate, meet the request, and keep its promise?"""
    substrate = as_substrate(substrate)
    check_names(substrate, request)
    check_steering(substrate, request, None)
    notices = unhonoured_keys(request) + unknown_networks(substrate, request)
    verdict = verify_checked(substrate, request, embedding)
    if verdict.cuts and verdict.valid:
        notices += fewer_backups(request, with_cuts(embedding, verdict.cuts))
    return replace(verdict, notices=notices)


def verify_checked(
    substrate: nx.Graph, request: Request, embedding: Embedding, *, risks: bool = True
) -> Verdict:
    """The same, for a substrate that has been through `as_substrate` and `check_names`.

    Without `risks`, it leaves out the risk groups, `avoid` and `diverse_from`.
    """
    groups = risk_groups(substrate) if risks else {}
    claim = Claim(substrate, request, with_cables(substrate, embedding), groups)
    # The later checks take a well-formed embedding for granted.
    if malformed := tuple(check_form(claim)):
        return Verdict(malformed)
    verdict, exposed = request.scheme.check_promise(claim), in_order(request.scheme.exposed(claim))
    verdict = verdict.adding(check_resources(claim, set(exposed)))
    verdict = verdict.adding(check_pins(claim)).adding(check_outages(claim))
    if risks:
        primaries = substrate.graph.get(HELD, {}).get("primaries", {})
        verdict = verdict.adding(steering_breaches(request, claim.embedding, groups, primaries))
    if embedding.exposed is not None:
        known = {*verdict.broken_by, *_meant(substrate, embedding.exposed)}
        unnamed = (claim.named(element) for element in exposed if element not in known)
        verdict = verdict.adding(f"{name} is exposed, and 'exposed' omits it" for name in unnamed)
    return replace(
        verdict,
        exposed=in_order(map(claim.shown, exposed)),
        broken_by=tuple(map(claim.shown, verdict.broken_by)),
        broken_by_sets=tuple(tuple(map(claim.shown, failed)) for failed in verdict.broken_by_sets),
    )


def _meant(substrate: nx.Graph, names: Iterable[Element]) -> Iterator[Element]:
    for name in names:
        yield from meant_by(substrate, name) if isinstance(name, tuple) else [name]
