"""Place virtual networks on a substrate with protection, and prove that they survive.

The names below are the public Python API. The modules behind them may change in any release.
"""

from embedding.errors import CapacityError, InputError
from embedding.ledger import Ledger
from embedding.maps import load_substrate
from embedding.request import Request, load_request
from embedding.restoration import Restoration, restore
from embedding.result import Embedding, Result, load_embedding
from embedding.solve import embed
from embedding.substrate import add_sites
from embedding.verifier import Verdict, verify

__all__ = [
    "CapacityError",
    "Embedding",
    "InputError",
    "Ledger",
    "Request",
    "Restoration",
    "Result",
    "Verdict",
    "add_sites",
    "embed",
    "load_embedding",
    "load_request",
    "load_substrate",
    "restore",
    "verify",
]
