"""Which networks are to keep apart, and where `avoid` and `diverse_from` do not hold now.

Diversity binds both sides: a network that moves keeps off those that name it, its followers.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from embedding.elements import Element
from embedding.request import Request
from embedding.risks.primaries import under_primaries
from embedding.steering import is_steered, other_networks
from embedding.verifier.steering import steering_breaches
from ryu_apps.compiler.spec import Groups, NetworkSpec
from ryu_apps.networks.network import Network

Primaries = Mapping[str, frozenset[Element]]


class Diversity:
    def __init__(self, networks: Mapping[str, Network]) -> None:
        self._networks = networks
        self._followers: dict[str, set[str]] = defaultdict(set)
        self._serving: dict[str, NetworkSpec] = {}  # As last seen.
        self._groups: Groups = {}
        # By network. It is replaced and never changed.
        self.breaches: Mapping[str, Sequence[str]] = {}

    def follow(self, name: str) -> None:
        """Take note of a network that may have come, moved, changed or gone."""
        network, before = self._networks.get(name), self._serving.get(name)
        if (spec := network.serving.spec if network else None) is before:
            return
        for other in other_networks(self._serving.pop(name).request) if before else ():
            self._followers[other].remove(name)
        if spec:
            self._serving[name] = spec
            for other in other_networks(spec.request):
                self._followers[other].add(name)
        for its in (name, *self._followers.get(name, ())):
            self._check(its)

    def set_groups(self, groups: Groups) -> None:
        if groups is not self._groups:
            self._groups = groups
            for name in self._serving:
                self._check(name)

    def to_keep_off(self, request: Request, for_good: bool) -> Primaries:
        """Return what is under the primaries of the networks that it names, and that name it.

        An embedding that is `for_good` also keeps off the nominal paths, to which they will return.
        """
        named, found = other_networks(request), {}
        for name in sorted({*named, *self._followers.get(request.name, ())}):
            if network := self._networks.get(name):
                specs = [network.target.spec, *[network.nominal.spec] * for_good]
                parts = (self._under(s, None if name in named else request.name) for s in specs)
                found[name] = frozenset[Element]().union(*parts)
        return found

    def _under(self, spec: NetworkSpec, naming: str | None = None) -> frozenset[Element]:
        """With `naming`, only the virtual links count that are to be diverse from that network."""
        request, embedding = spec.request, spec.embedding
        if naming and naming not in request.diverse_from:
            bound = [{e.source, e.target} for e in request.links if naming in e.diverse_from]
            links = tuple(e for e in embedding.links if {e.source, e.target} in bound)
            embedding = replace(embedding, links=links)
        return under_primaries(request, embedding, self._groups)

    def _check(self, name: str) -> None:
        found = []
        spec = self._serving.get(name)
        if spec and is_steered(spec.request):
            others = self._serving.keys() & other_networks(spec.request)
            primaries = {other: self._under(self._serving[other]) for other in others}
            found = steering_breaches(spec.request, spec.embedding, self._groups, primaries)
        if found != self.breaches.get(name, []):
            self.breaches = {n: its for n, its in {**self.breaches, name: found}.items() if its}
