"""A plan, drawn on its map: each link is as wide as its capacity."""

import io

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from embedding.drawing import plain_text
from embedding.drawing.picture import _BLUE, _GREY, _INK, _ORANGE, _names, _write
from embedding.layout import is_geographic, lay_out
from embedding.planning.plan import Plan

_WIDEST = 14  # In points.
_MOST_LABELLED = 40


def plan_picture(substrate: nx.Graph, plan: Plan, title: str, format: str) -> bytes:
    """Parallel cables are drawn as one, with their capacities added up."""
    places = lay_out(substrate)
    needs = {link[:2]: np.zeros(2) for link in plan.links}
    for link, capacity in plan.links.items():
        needs[link[:2]] += capacity.working, capacity.spare
    lines, (working, spare) = (
        [(places[a], places[b]) for a, b in needs],
        np.array([*needs.values()]).T,
    )
    most = (working + spare).max() or 1
    with plain_text():
        figure = Figure(figsize=(11, 6.5), layout="constrained")
        axes = figure.subplots()
        axes.add_collection(LineCollection(lines, colors="#c9d1db", linewidths=0.6, zorder=1))
        for colour, amounts in ((_ORANGE, working + spare), (_BLUE, working)):
            axes.add_collection(
                LineCollection(lines, colors=colour, linewidths=_WIDEST * amounts / most, zorder=2)
            )
        x, y = np.array(list(places.values())).T
        axes.scatter(x, y, s=40, color="white", edgecolors=_GREY, zorder=3)
        for name, place in _names(substrate, places):
            _write(axes, name, place, -15, color=_INK, fontsize=8)
        for ends, (one, other) in zip(lines, needs.values(), strict=True):
            if len(needs) <= _MOST_LABELLED and one + other:
                _write(
                    axes,
                    f"{one:,.7g} + {other:,.7g}",
                    np.mean(ends, axis=0),
                    -2,
                    color=_GREY,
                    fontsize=6.5,
                )
        if is_geographic(substrate):
            axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(title)
        axes.set_axis_off()
        keys = [
            Line2D([], [], color=c, linewidth=5, label=label)
            for c, label in ((_BLUE, "working"), (_ORANGE, "spare"))
        ]
        scale = f"the widest link needs {most:,.10g} Mbit/s"
        figure.legend(handles=keys, title=scale, loc="outside lower center", ncols=2, frameon=False)
        figure.savefig(saved := io.BytesIO(), format=format, dpi=130)
    return saved.getvalue()
