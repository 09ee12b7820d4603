"""Which frames an attachment takes, how they come out, and how addresses are learned."""

from dataclasses import replace
from itertools import combinations, permutations

import pytest

from embedding import InputError, add_sites
from embedding.attachments import read_attachment
from ryu_apps.compiler import admission, ingress
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.lsps import split
from ryu_apps.compiler.table_model import Frame
from ryu_apps.errors import ModelError
from ryu_apps.openflow.foreign import ForeignRule
from ryu_apps.openflow.rules import Match, Output, SetPcp
from ryu_apps.protections import build
from tests.fake_network import BROADCAST, FakeNetwork, put
from tests.samples import at, request, substrate

RING = "ab bc cd de ef fa"
FRAME = Frame("02:00:00:00:00:01", BROADCAST)
PLAIN, TEN, TWENTY = {}, {"vlan": 10}, {"vlan": 20}
PAIR, OTHER_PAIR = {"vlan": 30, "inner_vlan": 10}, {"vlan": 30, "inner_vlan": 8}
WHOLE, SOME = {"vlan": "any"}, {"vlan": "100-199,300"}


def circuit(near, far, name="net", protection="path", switches="ad"):
    ends = {"x": at(switches[0], **near), "y": at(switches[1], **far)}
    return request(ends, name=name, protection=protection)


def ring(*requests, **options):
    net = FakeNetwork(substrate(RING), **options)
    for asked in requests:
        net.add(asked)
    return net


def arrivals(net, *tags, port=("a", 1), dead=frozenset(), **fields):
    frame = FRAME._replace(tags=tags, **fields)
    delivered = net.model().walk(port, frame, dead).delivered
    assert all(copy._replace(tags=tags) == frame and n == 1 for (_, copy), n in delivered.items())
    return {port: copy.tags for port, copy in delivered}


class TestTheRequest:
    @pytest.mark.parametrize(
        ("written", "read"),
        [
            (" Any ", "any"),
            ("7", 7),
            ([7], 7),
            ("300, 100 - 199", "100-199,300"),
            ([300, "100-150,151-199", 120], "100-199,300"),
        ],
    )
    def test_vlans_are_read_into_one_form(self, written, read):
        assert read_attachment({"switch": "a", "port": 1, "vlan": written}, "it").vlan == read

    @pytest.mark.parametrize(
        ("keys", "cause"),
        [
            ({"vlan": "x"}, "is 'x'; write a VLAN id from 1 to 4094, several such as"),
            ({"vlan": 2.5}, "is 2.5; write a VLAN id"),
            ({"vlan": True}, "write a VLAN id"),
            ({"vlan": "199-100"}, "write 100-199"),
            ({"vlan": "1-4095"}, "an end of 1-4095"),
            ({"vlan": "5,,6"}, "an entry in 'vlan'"),
            ({"vlan": [5, "any"]}, "only the word any"),
            ({"vlan": [[5]]}, "is a list"),
            ({"vlan": []}, "empty list"),
            ({"inner_vlan": 5}, "has no vlan and inner_vlan 5"),
            ({**SOME, "inner_vlan": 5}, "needs one VLAN id"),
            ({**TEN, "inner_vlan": "5-6"}, "'inner_vlan' of it is '5-6'; write a VLAN id"),
        ],
    )
    def test_a_wrong_vlan_is_named(self, keys, cause):
        with pytest.raises(InputError, match=cause):
            read_attachment({"switch": "a", "port": 1, **keys}, "it")

    @pytest.mark.parametrize(
        "ends", [(WHOLE, PLAIN), (TEN, WHOLE), (SOME, {"vlan": "100-199"}), (PAIR, SOME)]
    )
    def test_ends_that_do_not_match(self, ends):
        with pytest.raises(InputError, match=r"but node .* so give every end vlan"):
            circuit(*ends)

    @pytest.mark.parametrize(
        ("first", "second", "cause"),
        [
            (WHOLE, TEN, "with vlan any"),
            (TEN, PLAIN, "with vlan 10"),
            (SOME, {"vlan": "199-250"}, "both take VLAN 199"),
            (SOME, {"vlan": 300, "inner_vlan": 1}, "both take VLAN 300"),
            (PAIR, {"vlan": 30}, "with vlan 30 and inner_vlan 10"),
            (PAIR, PAIR, "with vlan 30 and inner_vlan 10"),
        ],
    )
    def test_a_port_that_another_network_has(self, first, second, cause):
        net = ring(circuit(first, first, "first"))
        with pytest.raises(InputError, match=f"network 'first' uses .*{cause}"):
            net.add(circuit(second, second))


class TestCircuits:
    @pytest.mark.parametrize("protection", ["dedicated", "path", "detour", "connectivity", "none"])
    @pytest.mark.parametrize(
        ("near", "far", "sent", "wanted"),
        [
            (TEN, TWENTY, [(10, 5), (8, 2), (9, 0)], [(20, 5), (8, 2), (9, 0)]),
            (PAIR, OTHER_PAIR, [(30, 1), (10, 5), (9, 3)], [(30, 1), (8, 5), (9, 3)]),
            (TEN, PAIR, [(10, 5)], [(30, 5), (10, 5)]),
            (SOME, SOME, [(199, 5), (8, 2)], [(199, 5), (8, 2)]),
            (WHOLE, WHOLE, [(0, 3)], [(0, 3)]),
        ],
    )
    def test_tags_and_priorities_cross_on_each_path(self, protection, near, far, sent, wanted):
        net = ring(circuit(near, far, protection=protection))
        assert arrivals(net, *sent) == {("d", 1): (*wanted,)}
        assert not net.send(("a", 1), FRAME._replace(tags=(*sent,))).to_controller
        for link in ("cd", "ef") if protection in ("dedicated", "path", "detour") else ():
            assert arrivals(net, *sent, dead=net.ports_of((*link,))) == {("d", 1): (*wanted,)}

    def test_a_last_try_ends_where_both_paths_have_failed(self):
        net = ring(circuit(TEN, TWENTY))
        for one, other in combinations(RING.split(), 2):
            dead = net.ports_of((*one,)) | net.ports_of((*other,))
            is_cut = (one in "ab bc cd") != (other in "ab bc cd")
            assert arrivals(net, (10, 2), dead=dead) == ({} if is_cut else {("d", 1): ((20, 2),)})

    def test_every_kind_shares_a_port_and_outlives_its_neighbours_and_a_restart(self, store):
        kinds = {"b": TEN, "c": PAIR, "d": OTHER_PAIR, "e": SOME}
        net = ring(
            *(circuit(k, k, far, switches="a" + far) for far, k in kinds.items()), store=store
        )
        net.wait(1)
        net.commands()
        net.restart()
        assert net.commands() == []
        assert arrivals(net, (10, 0), (8, 0)).keys() == {("b", 1)}
        assert arrivals(net, (30, 0), (10, 0)).keys() == {("c", 1)}
        assert arrivals(net, (30, 0), (100, 0)) == arrivals(net, (30, 0)) == arrivals(net) == {}
        model = net.model()
        sent = (FRAME._replace(tags=((vlan, 0),)) for vlan in range(400))
        taken = [its.tags[0][0] for its in sent if model.walk(("a", 1), its).delivered]
        assert taken == [10, *range(100, 200), 300]
        for name in "bce":
            net.owner.remove(name)
        net.settle()
        assert arrivals(net, (30, 4), (8, 0)) == {("d", 1): ((30, 4), (8, 0))}
        assert arrivals(net, (30, 4), (8, 0), eth_dst=admission.BFD_ADDRESS) == {}
        net.owner.remove("d")
        net.settle()
        assert all(switch.is_empty for switch in net.switches.values())

    def test_a_change_from_one_kind_to_another_on_the_same_ports(self):
        net = ring(circuit(PLAIN, PLAIN))
        steps = [(WHOLE, WHOLE), (SOME, SOME), ({"vlan": 300}, TEN), ({"vlan": 300}, PAIR)]
        for ends, wanted in zip(steps, [[300], [300], [10], [30, 10]], strict=True):
            with net.answering() as service:
                put(service, circuit(*ends))
            net.run(2)
            assert arrivals(net, (300, 2)) == {("d", 1): tuple((vlan, 2) for vlan in wanted)}

    @pytest.mark.parametrize("kind", [WHOLE, PAIR, TEN])
    def test_sites_take_each_kind(self, kind):
        net = FakeNetwork(add_sites(substrate(RING), list("abde")))
        port = {"site_attach": {"port": 1, **kind}}
        homes = {"x": {"locations": ["a", "b"], **port}, "y": {"locations": ["d", "e"], **port}}
        net.add(request(homes, protection="site"))
        tags = (kind["vlan"] if kind is not WHOLE else 5, 3), (10, 1)
        assert arrivals(net, *tags, port=net.port("net", "x")) == {net.port("net", "y"): tags}

    @pytest.mark.parametrize("kind", [TEN, WHOLE])
    def test_classes_are_metered_apart_and_leave_the_priority_alone(self, kind):
        home = ring(circuit(kind, kind, protection="connectivity")).networks["net"].nominal
        net, spec = ring(), replace(home.spec, classes={frozenset("xy"): (3, 2, 1)})
        net.owner.add(build(spec, *net.owner.materials(spec)))
        net.settle()
        for dscp, kbps in ((46, 3000), (26, 2000), (0, 1000)):
            frame = FRAME._replace(tags=((10, 5),), dscp=dscp)
            walk = net.model().walk(("a", 1), frame)
            assert walk.delivered == {(("d", 1), frame): 1}
            assert min(meter.kbps for _, meter in walk.metered) == kbps

    def test_tagged_frames_at_a_plain_port_are_counted(self):
        net = ring(circuit(PLAIN, TEN))
        for tags in ((), ((5, 0),), ((0, 3),), ((5, 0), (6, 0))):
            assert bool(net.send(("a", 1), FRAME._replace(tags=tags)).delivered) == (not tags)
        net.run(2.2)
        assert net.view()["tagged_frames_dropped"] == {"x": 3}
        assert "3 tagged frame(s) were dropped at node 'x'" in net.view()["notices"][0]

    @pytest.mark.parametrize("amounts", [(90, 10), (50, 50), (1, 2, 997), (33, 33, 34)])
    def test_a_split_is_exact_in_the_slots_that_open_vswitch_gives_it(self, amounts):
        (group,) = split([(amount, (Output(n),)) for n, amount in enumerate(amounts)])
        weights = [bucket.weight for bucket in group.buckets]
        slots = next(n for n in (16, 32, 64, 128, 256) if n >= sum(weights) / min(weights))
        assert all(weight * slots % sum(weights) == 0 for weight in weights)
        for n, amount in enumerate(amounts):
            own = sum(b.weight for b in group.buckets if b.actions == (Output(n),))
            assert own / sum(weights) == pytest.approx(amount / sum(amounts), abs=0.005)


class TestTheCheckBeforeInstalling:
    @pytest.mark.parametrize(
        ("ends", "owner", "name", "fault"),
        [
            ((TEN, TEN), admission.Admission, "_tag", lambda *_: (SetPcp(0),)),
            ((PLAIN, PLAIN), admission, "BFD_ADDRESS", "00:23:20:00:00:02"),
            ((SOME, SOME), admission, "_blocks", lambda _: [(0, 0)]),
            ((WHOLE, WHOLE), ingress, "Wrap", lambda hashed: SetPcp(0)),
        ],
    )
    def test_it_catches_a_fault_in_the_ingress(self, monkeypatch, ends, owner, name, fault):
        home = ring(circuit(*ends)).networks["net"].nominal
        monkeypatch.setattr(owner, name, fault)
        with pytest.raises(ModelError):
            build(home.spec, home.ports, Labeller())


class Bridge:
    """A network of three ends. Hosts are numbers."""

    def __init__(self, kinds=(PLAIN,) * 3, places=("a1", "c1", "e1"), protection="path", **options):
        self.ports = {n: (s, int(port)) for n, (s, port) in zip("xyz", places, strict=True)}
        ends = {n: at(*self.ports[n], **kind) for n, kind in zip("xyz", kinds, strict=True)}
        self.net = ring(request(ends, "xy yz", protection=protection), **options)
        vlans = ([150 if isinstance(v, str) else v for v in kind.values()] for kind in kinds)
        self.tags = {n: tuple((v, 0) for v in its) for n, its in zip("xyz", vlans, strict=True)}

    def send(self, node, source, target=BROADCAST):
        """Return the nodes that get the frame."""
        macs = (f"02:00:00:00:00:{n:02x}" if isinstance(n, int) else n for n in (source, target))
        walk = self.net.send(self.ports[node], Frame(*macs, tags=self.tags[node]))
        got = {(port, frame.tags) for port, frame in walk.delivered}
        return "".join(n for n in "xyz" if (self.ports[n], self.tags[n]) in got)

    def breaches(self):
        return [e.message for e in self.net.owner.snapshot().events if e.kind == "address-limit"]


class TestBridges:
    @pytest.mark.parametrize("protection", ["path", "connectivity"])
    @pytest.mark.parametrize(
        ("kinds", "places"),
        [
            ((TEN, TWENTY, PLAIN), ("a1", "c1", "c2")),
            ((PAIR, OTHER_PAIR, PLAIN), ("a1", "a1", "a2")),
            ((PAIR, TEN, PLAIN), ("a1", "a1", "d1")),
            ((WHOLE,) * 3, ("a1", "a2", "d1")),
            ((SOME,) * 3, ("a1", "c1", "e1")),
        ],
    )
    def test_each_kind_of_end_learns_and_ages(self, kinds, places, protection):
        bridge = Bridge(kinds, places, protection, address_seconds=10)
        for node in "xyz":
            assert bridge.send(node, ord(node)) == "xyz".replace(node, "")
        for source, target in permutations("xyz", 2):
            assert bridge.send(source, ord(source), ord(target)) == target
        for seconds in range(14):
            assert bridge.send("x", ord("x"), ord("y")) == "y" or seconds > 10
            bridge.net.wait(1)
        assert bridge.send("z", ord("z"), ord("x")) == "x"
        assert bridge.send("x", ord("x"), ord("y")) == "yz"

    def test_a_move_is_followed_with_every_table_full(self):
        bridge = Bridge(max_addresses=2, address_seconds=5)
        for host in range(1, 13):
            bridge.send("xyz"[host % 3], host)
        assert len(bridge.net.networks["net"].macs) == 6
        assert [("more than 2 addresses" in told) for told in bridge.breaches()] == [True] * 3
        assert bridge.send("x", 3, 1) == "y"
        for node in "zyz":
            bridge.send(node, 1)
            assert bridge.send("x", 3, 1) == node
        assert len(bridge.breaches()) == 3
        bridge.net.run(7)
        bridge.send("y", 99)
        assert bridge.send("x", 3, 99) == "y"

    @pytest.mark.parametrize("source", [BROADCAST, "01:00:5e:00:00:01", "00:00:00:00:00:00"])
    def test_an_address_that_is_no_hosts_is_never_learned(self, source):
        bridge = Bridge()
        bridge.send("y", source)
        assert (bridge.send("x", 1, source), len(bridge.net.networks["net"].macs)) == ("yz", 1)


@pytest.mark.parametrize(
    ("table", "priority", "match", "is_narrower", "state", "notices"),
    [
        (0, 40000, Match(), False, "degraded", 0),
        (0, 2000, Match(1, 8, vlan_mask=0xFF8), False, "degraded", 0),
        (0, 40000, Match(1), True, "protected", 1),
        (1, 40000, Match(eth_type=0x0806), False, "protected", 1),
        (0, 40000, Match(1, 0), False, "protected", 0),
        (0, 40000, Match(2), False, "protected", 0),
        (0, 9, Match(), False, "protected", 0),
    ],
)
def test_a_foreign_rule_is_reported(table, priority, match, is_narrower, state, notices):
    net = ring(circuit(TEN, TEN))
    found = net.switches["a"].inventory()

    def audited(*foreign):
        net.flows.read("a")
        net.in_flight.clear()
        net.tell(net.owner.tables_read, "a", replace(found, foreign=foreign))
        return net.view()["state"], len(net.view()["notices"])

    assert audited(ForeignRule(table, priority, 7, match, is_narrower)) == (state, notices)
    assert audited() == ("protected", 0)
