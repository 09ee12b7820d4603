"""An embedding, drawn on its map."""

import io
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from embedding.cables import Link, Walk, all_links, links_between, risk_groups
from embedding.drawing import plain_text
from embedding.elements import links_of
from embedding.errors import InputError
from embedding.layout import is_geographic, lay_out
from embedding.result import BACKUP, DETOUR, PARALLEL, PRIMARY, REPAIR, Embedding, with_cables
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
    REPAIR: ("local repair", _ORANGE, 1.5, "dashdot"),
    DETOUR: ("detour", _ORANGE, 2, "dotted"),
    "pair": ("site to standby", "#8250df", 2, "dotted"),
}
_RED = "#d1242f"
_GROUP_COLOURS = ("#2da44e", "#bf3989", "#1b9aaa", "#9a6700", "#6e7781", "#a3b800")
_MOST_NAMED = 60
_BOW = 0.16  # Between parallel cables, as a share of their length.


def format_of(path: Path) -> str:
    if (ending := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{path} names no kind of picture; end it in .{', .'.join(_FORMATS)}.")
    return ending


def picture(substrate: nx.Graph, embedding: Embedding, title: str, format: str) -> bytes:
    places = lay_out(substrate)
    with plain_text():
        figure = Figure(figsize=(11, 6.5), layout="constrained")
        axes = figure.subplots()
        lines = [_course(substrate, places, link) for link, _ in all_links(substrate)]
        axes.add_collection(LineCollection(lines, colors="#c9d1db", linewidths=0.8, zorder=1))
        x, y = np.array(list(places.values())).T
        axes.scatter(x, y, s=25, color="white", edgecolors=_GREY, zorder=3)
        _draw_network(axes, substrate, places, with_cables(substrate, embedding))
        _draw_exposed(axes, substrate, places, embedding)
        _draw_groups(axes, substrate, places)
        for name, place in _names(substrate, places):
            _write(axes, name, place, -13, color=_GREY, fontsize=8)
        if is_geographic(substrate):
            axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(title)
        axes.set_axis_off()
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(saved := io.BytesIO(), format=format, dpi=130)
    return saved.getvalue()


def _course(substrate: nx.Graph, places: Places, link: Link) -> Floats:
    """Return points along a link, in the order of its name. Parallel cables bow apart."""
    ends, cables = np.array([places[end] for end in link[:2]]), links_between(substrate, *link[:2])
    if len(cables) < 2 or link not in cables:
        return ends
    rank = (list(cables).index(link) - (len(cables) - 1) / 2) / math.sqrt(len(cables) - 1)
    (x, y), along = ends[1] - ends[0], np.linspace(0, 1, 17)[:, None]
    bow = 4 * along * (1 - along) * _BOW * rank * np.array([-y, x])
    return np.asarray(np.linspace(ends[0], ends[1], len(along)) + bow)


def _line(substrate: nx.Graph, places: Places, walk: Walk) -> list[Floats]:
    points = [places[walk[0]]]
    for start, link in zip(walk, walk.links, strict=False):
        points += list(_course(substrate, places, link)[:: 1 if link[0] == start else -1][1:])
    return points


def _draw_groups(axes: Axes, substrate: nx.Graph, places: Places) -> None:
    """A band lies under each link of a group. Where colours run out, all groups have the same."""
    groups = {f"risk group {name}": links for name, links in risk_groups(substrate).items()}
    if len(groups) > len(_GROUP_COLOURS):
        groups = {f"in any of {len(groups)} risk groups": frozenset().union(*groups.values())}
    for (label, links), colour in zip(groups.items(), _GROUP_COLOURS, strict=False):
        lines = [_course(substrate, places, link) for link in sorted(links)]
        band = LineCollection(lines, colors=colour, linewidths=12, alpha=0.22, zorder=0)
        axes.add_collection(band).set_label(textwrap.shorten(label, 40, placeholder="…"))


def _draw_exposed(axes: Axes, substrate: nx.Graph, places: Places, embedding: Embedding) -> None:
    """A cross marks an exposed switch or link, and the links in use of an exposed group."""
    paths = (path for link in with_cables(substrate, embedding).links for path in link.paths)
    used, marks = {hop for path in paths for hop in path.links}, []
    for element in embedding.exposed or ():
        if isinstance(element, str):
            marks.append(places[element])
            continue
        links = links_of(substrate, element)
        courses = (_course(substrate, places, link) for link in sorted(links & used or links))
        marks += ((its[len(its) // 2] + its[(len(its) - 1) // 2]) / 2 for its in courses)
    if marks:
        x, y = np.array(marks).T
        axes.scatter(x, y, s=90, marker="X", color=_RED, edgecolors="w", zorder=8, label="exposed")


def _draw_network(axes: Axes, substrate: nx.Graph, places: Places, embedding: Embedding) -> None:
    walks: dict[str, list[Walk]] = defaultdict(list)
    for path in (path for link in embedding.links for path in link.paths):
        walks[path.role].append(path.walk)
    walks["pair"] = [pair.walk for pair in embedding.pairs]
    for role, (label, colour, width, dashes) in _STYLES.items():
        if lines := [_line(substrate, places, walk) for walk in walks[role]]:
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
