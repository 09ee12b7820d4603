"""Check an embedding against its request, then put it through the failures that it promises.

This package shares no logic with the solvers or the ledger, on purpose: a mistake there must not
be able to hide itself here. It does its own sums.
"""

import networkx as nx

from embedding.request import Request
from embedding.result import Embedding
from embedding.substrate import as_substrate, check_names
from embedding.verifier.claim import Claim
from embedding.verifier.form import check_form
from embedding.verifier.promises import PROMISES
from embedding.verifier.resources import check_resources
from embedding.verifier.verdict import Verdict

__all__ = ["Verdict", "verify", "verify_checked"]


def verify(substrate: nx.Graph, request: Request, embedding: Embedding) -> Verdict:
    """Does the embedding fit the substrate, meet the request, and keep its promise?"""
    substrate = as_substrate(substrate)
    check_names(substrate, request)
    return verify_checked(substrate, request, embedding)


def verify_checked(substrate: nx.Graph, request: Request, embedding: Embedding) -> Verdict:
    """The same, for a substrate that has been through `as_substrate` and `check_names`."""
    claim = Claim(substrate, request, embedding)
    # The later checks take a well-formed embedding for granted.
    if malformed := tuple(check_form(claim)):
        return Verdict(malformed)
    return PROMISES[request.protection](claim).adding(check_resources(claim))
