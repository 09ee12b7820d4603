"""`auto` for `path`: one backup for each virtual link, or with `k` several."""

import networkx as nx

from embedding.flows.auto import Backed
from embedding.request import Request
from embedding.result import Result
from embedding.risks import many_backups
from embedding.risks.flows import CarefulBacked
from embedding.solving.options import Options


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    return (many_backups.solve if request.k > 1 else Backed.solve)(residual, request, options)


def around_risks(residual: nx.Graph, request: Request, options: Options) -> Result:
    solver = many_backups.solve if request.k > 1 else CarefulBacked.solve
    return solver(residual, request, options)
