"""Place virtual networks on a substrate with protection, and prove that they survive.

The names below are the public Python API. The modules behind them may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported on first use. So `survnet --help` can read the protections without NetworkX,
# and the controller's own process and its client do without SciPy and HiGHS.
_ON_FIRST_USE = {
    "CapacityError": "errors",
    "Embedding": "result",
    "InputError": "errors",
    "Ledger": "ledger",
    "Request": "request",
    "Restoration": "restoration",
    "Result": "result",
    "Verdict": "verifier",
    "add_sites": "substrate",
    "embed": "solve",
    "load_embedding": "result",
    "load_request": "request",
    "load_substrate": "maps",
    "restore": "restoration",
    "verify": "verifier",
}

if TYPE_CHECKING:
    from embedding.errors import CapacityError, InputError
    from embedding.ledger import Ledger
    from embedding.maps import load_substrate
    from embedding.request import Request, load_request
    from embedding.restoration import Restoration, restore
    from embedding.result import Embedding, Result, load_embedding
    from embedding.solve import embed
    from embedding.substrate import add_sites
    from embedding.verifier import Verdict, verify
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
