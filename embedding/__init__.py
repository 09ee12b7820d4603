"""Place virtual networks on a substrate with protection, and prove that they survive.

The names below are the public Python API. The modules behind them may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from embedding.errors import CapacityError, InputError
from embedding.ledger import Ledger
from embedding.maps import load_substrate
from embedding.request import Request, load_request
from embedding.result import Embedding, Result, load_embedding
from embedding.substrate import add_sites
from embedding.verifier import Verdict, verify

# These load SciPy and HiGHS, which the controller's own process and its client do without.
_ON_FIRST_USE = {"embed": "solve", "Restoration": "restoration", "restore": "restoration"}

if TYPE_CHECKING:
    from embedding.restoration import Restoration, restore
    from embedding.solve import embed
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_ON_FIRST_USE]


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
