"""What can fail, be drained or be avoided: a switch or site, a link, or a shared-risk group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from embedding.cables import Link, link_between, links_between, meant_by, risk_groups
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.fields import Record


@dataclass(frozen=True, order=True)
class RiskGroup:
    """The links that fail together, such as those in one duct."""

    name: str


Element = str | Link | RiskGroup

_KINDS = {"switches": "switch", "links": "link", "groups": "risk_group"}
_KINDS["risk_groups"] = _KINDS["groups"]


def listed(elements: Iterable[Element]) -> list[Any]:
    """Return elements as JSON has them."""
    return [
        e if isinstance(e, str) else list(e) if isinstance(e, tuple) else {"risk_group": e.name}
        for e in elements
    ]


def named(element: Element) -> str:
    if isinstance(element, str):
        return f"switch {element}"
    if isinstance(element, RiskGroup):
        return f"risk group {element.name}"
    return "".join(f"cable {key} of " for key in element[2:]) + f"link {' - '.join(element[:2])}"


def in_order(elements: Iterable[Element]) -> tuple[Element, ...]:
    """Return switches first, then links, and then groups."""
    return tuple(
        sorted(elements, key=lambda e: (isinstance(e, RiskGroup), isinstance(e, tuple), e))
    )


def read_elements(data: object, where: str) -> tuple[Element, ...]:
    """Read a list of elements, or an object with a list of each kind.

    >>> read_elements({"switches": ["a"], "groups": ["duct"]}, "it")
    ('a', RiskGroup(name='duct'))
    """
    if isinstance(data, Mapping) and not set(data) & set(_KINDS.values()):
        record = Record(data, where, tuple(_KINDS))
        lists = ((kind, record.optional(key, _one_or_more)) for key, kind in _KINDS.items())
        data = [{kind: item} for kind, items in lists for item in items or ()]
    return tuple(dict.fromkeys(read_element(item, where) for item in _one_or_more(data, where)))


def read_element(data: object, where: str) -> Element:
    """Read `a`, `[a, b]` or `[a, b, key]`, or an object with `switch`, `link` or `risk_group`."""
    if isinstance(data, RiskGroup):
        return data
    if isinstance(data, Mapping):
        record = Record(data, f"an entry of {where}", ("switch", "link", "risk_group"))
        if len(data) != 1:
            raise InputError(f"{record.where} needs one of 'switch', 'link' and 'risk_group'.")
        if "risk_group" in record:
            return RiskGroup(record.required("risk_group", fields.identifier))
        if "switch" in record:
            return record.required("switch", fields.identifier)
        data = record.required("link", fields.items)
    names = fields.identifiers(data if isinstance(data, list | tuple) else [data], where)
    if not 1 <= len(names) <= 3:
        raise InputError(
            f"{where} has an entry of {len(names)} names; a link has two, and a cable its key too."
        )
    return names[0] if len(names) == 1 else link_between(*names)


def links_of(substrate: nx.Graph, element: Element) -> frozenset[Link]:
    """Return the links that go with an element as a user names it. None do if it is unknown."""
    if isinstance(element, RiskGroup):
        return risk_groups(substrate).get(element.name, frozenset())
    if isinstance(element, tuple):
        return frozenset(meant_by(substrate, element))
    near = substrate.adj.get(element, ())
    return frozenset(link for far in near for link in links_between(substrate, element, far))


def check_element(substrate: nx.Graph, element: Element) -> None:
    """Raise `InputError` unless the map has this element."""
    if isinstance(element, RiskGroup):
        if element.name not in (groups := risk_groups(substrate)):
            hint = suggest(element.name, groups) if groups else "give links their 'risk_groups'."
            raise InputError(f"no risk group is named {element.name!r}; {hint}")
        return
    for switch in [element] if isinstance(element, str) else element[:2]:
        if switch not in substrate:
            hint = suggest(switch, substrate)
            if switch in risk_groups(substrate):
                hint = f"for the group, write {{risk_group: {switch}}}."
            raise InputError(f"no switch is named {switch!r}; {hint}")
    if isinstance(element, tuple) and not meant_by(substrate, element):
        a, b = element[:2]
        if not (cables := links_between(substrate, a, b)):
            raise InputError(f"no link joins {a} and {b}; {suggest(b, substrate[a])}")
        keys = [its["key"] for its in cables.values() if "key" in its]
        hint = suggest(element[2], keys) if keys else "it has only one, so leave the key out."
        raise InputError(f"link {a} - {b} has no cable {element[2]!r}; {hint}")


def _one_or_more(data: object, where: str) -> list[object]:
    return list(fields.items(data, where)) if isinstance(data, list | tuple) else [data]
