"""An embedding, drawn on its map."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from embedding.drawing import plain_text
from embedding.errors import InputError
from embedding.layout import is_geographic, lay_out
from embedding.result import BACKUP, DETOUR, PARALLEL, PRIMARY, Embedding
from embedding.solving.arcs import Floats
from embedding.substrate import place_name

Places = Mapping[str, Floats]

_FORMATS = ("png", "svg", "pdf")
_BLUE, _ORANGE, _GREY, _INK = "#2b7bd6", "#e59400", "#5f6b7a", "#1d2733"
# Each role's label, colour, width and dashes. The later lie on top, and are narrower.
_STYLES = {
    PRIMARY: ("primary", _BLUE, 5, "solid"),
    BACKUP: ("backup", _ORANGE, 2.5, "dashed"),
    PARALLEL: ("parallel link", _ORANGE, 2.5, "dashed"),
    DETOUR: ("detour", _ORANGE, 2, "dotted"),
    "pair": ("site to standby", "#8250df", 2, "dotted"),
}
_MOST_NAMED = 60


def format_of(path: Path) -> str:
    if (ending := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{path} names no kind of picture; end it in .{', .'.join(_FORMATS)}.")
    return ending


def picture(substrate: nx.Graph, embedding: Embedding, title: str, format: str) -> bytes:
    places = lay_out(substrate)
    with plain_text():
        figure = Figure(figsize=(11, 6.5), layout="constrained")
        axes = figure.subplots()
        wires = [(places[a], places[b]) for a, b in substrate.edges]
        axes.add_collection(LineCollection(wires, colors="#c9d1db", linewidths=0.8, zorder=1))
        x, y = np.array(list(places.values())).T
        axes.scatter(x, y, s=25, color="white", edgecolors=_GREY, zorder=3)
        _draw_network(axes, places, embedding)
        for name, place in _names(substrate, places):
            _write(axes, name, place, -13, color=_GREY, fontsize=8)
        if is_geographic(substrate):
            axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(title)
        axes.set_axis_off()
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(saved := io.BytesIO(), format=format, dpi=130)
    return saved.getvalue()


def _draw_network(axes: Axes, places: Places, embedding: Embedding) -> None:
    walks: dict[str, list[Sequence[str]]] = defaultdict(list)
    for path in (path for link in embedding.links for path in link.paths):
        walks[path.role].append(path.nodes)
    walks["pair"] = [pair.nodes for pair in embedding.pairs]
    for role, (label, colour, width, dashes) in _STYLES.items():
        if lines := [[places[switch] for switch in walk] for walk in walks[role]]:
            drawn = LineCollection(lines, colors=colour, linewidths=width, linestyles=dashes)
            drawn.set(label=label, zorder=2, joinstyle="round")
            axes.add_collection(drawn)
    near = np.ptp(list(places.values()), axis=0).max() / 15
    for node, homes in embedding.nodes.items():
        for role, switch in homes.items():
            colour, weight = (_BLUE, "bold") if role == PRIMARY else (_ORANGE, "normal")
            x, y = places[switch]
            axes.scatter(x, y, s=110, color=colour, edgecolors=_INK, zorder=6)
            if role == PRIMARY or math.dist((x, y), places[homes[PRIMARY]]) > near:
                _write(axes, node, places[switch], 9, color=_INK, fontweight=weight, zorder=7)


def _names(substrate: nx.Graph, places: Places) -> Iterator[tuple[str, Floats]]:
    """Each switch's, or on a large map each city's."""
    if len(substrate) <= _MOST_NAMED:
        yield from ((place_name(substrate, switch), places[switch]) for switch in substrate)
        return
    cities = defaultdict(list)
    for switch, city in substrate.nodes(data="city"):
        cities[city].append(places[switch])
    if len(cities) <= _MOST_NAMED:
        yield from ((city, np.mean(its, axis=0)) for city, its in cities.items() if city)


def _write(axes: Axes, text: str, place: Floats, above: int, **style: object) -> None:
    label = axes.annotate(text, tuple(place), (0, above), textcoords="offset points", ha="center")
    label.set(**{"zorder": 5, **style}, path_effects=[withStroke(linewidth=2.5, foreground="w")])
