"""Changes to running networks, drains, and links that flap."""

from dataclasses import replace

import pytest

from embedding import add_sites
from embedding.request import PROTECTIONS, Attachment, VirtualLink, VirtualNode
from embedding.substrate import link_between, links_along
from mininet_topos.demo import demo_request
from ryu_apps.api import views
from ryu_apps.compiler.table_model import Frame
from ryu_apps.errors import CannotMove, Refused, SwitchFailure
from ryu_apps.service.networks import Service
from ryu_apps.topology.damping import CALM_SECONDS
from tests.fake_network import BROADCAST, HOLD_DOWN, here, put
from tests.samples import placed_demo, request, substrate
from tests.test_protections import THREE_WAYS, promised, running, way
from tests.test_restoring import SOON, insist_on_no_loss


@pytest.fixture
def net(store):
    """`path` from a to d: over b c, with a backup over e f, and g h i to spare."""
    asked = request({"x": "a", "y": "d"}, protection="path")
    return running(substrate(THREE_WAYS, bandwidth=15), asked, store=store, max_hold_down=30)


@pytest.fixture(params=[demo_request, placed_demo])
def demo_on(request):
    return lambda att, protection: running(g := add_sites(att, 25), request.param(g, protection))


def changed(net, name="net", bandwidth=None, **keys):
    asked = net.networks[name].request
    links = tuple(replace(link, bandwidth=bandwidth or link.bandwidth) for link in asked.links)
    return replace(asked, **{"links": links, **keys})


class TestChanging:
    @pytest.mark.parametrize("protection", PROTECTIONS)
    def test_no_frame_is_lost_and_the_nodes_stay_where_they_are(self, att, protection, demo_on):
        net = demo_on(att, protection)
        before, checks = net.status("demo"), insist_on_no_loss(net, "demo")
        with net.answering() as service:
            after = put(service, changed(net, "demo", bandwidth=7))
        assert (after["state"], len(checks) > 5) == (before["state"], True)
        assert after["embedding"]["nodes"] == before["embedding"]["nodes"]
        assert 7000 in {rate for switch in net.switches.values() for rate in switch.meters.values()}
        assert all(net.all_talk("demo", dead) for dead in promised(net, "demo"))

    def test_it_may_use_what_it_holds_and_gives_back_what_it_no_longer_needs(self, net):
        tables, first = net.tables(), changed(net)
        insist_on_no_loss(net, "net")
        with net.answering() as service:
            service.put(changed(net, bandwidth=12, protection="connectivity"))
            service.put(changed(net, bandwidth=15, protection="none"))
            assert {n for e, n in net.reserved().items() if len(max(e, key=len)) == 1} == {0, 15}
            service.put(first)
        assert {name: len(its[0]) for name, its in net.tables().items()} == {
            name: len(its[0]) for name, its in tables.items()
        }

    def test_a_host_can_be_added_and_removed_and_its_port_is_then_free(self):
        first, port = request({"x": "a", "y": "d"}, protection="path"), ("k", 9)
        net = running(substrate(f"{THREE_WAYS} hk"), first)
        first = changed(net)
        third = VirtualNode("z", attach=Attachment(*port))
        more = changed(net, nodes=(*first.nodes, third))
        more = replace(more, links=(*first.links, VirtualLink("x", "z", 1)))

        def hears():
            walk = net.model().walk(net.port("net", "x"), Frame(net.macs["net", "x"], BROADCAST))
            return port in {at for at, _ in walk.delivered}

        with net.answering() as service:
            service.put(more)
            assert (hears(), port in net.hosts) == (True, True)
            service.put(first)
            assert (hears(), port in net.hosts) == (False, False)

    def test_it_is_stored_before_the_answer(self, net):
        with net.answering() as service:
            service.put(wider := changed(net, bandwidth=12))
            net.writer.try_to_flush = lambda: None
        net.commands()
        net.restart()
        assert (net.networks["net"].request, net.commands()) == (wider, [])

    @pytest.mark.parametrize(
        ("fault", "switch"), [("rejecting", "c"), ("rejecting", "access:net:x"), ("silent", "c")]
    )
    def test_a_switch_that_does_not_take_it_rolls_it_back(self, net, fault, switch):
        before = net.status(), net.tables(), net.reserved()
        getattr(net, fault).add(switch)
        insist_on_no_loss(net, "net")
        failure = pytest.raises(SwitchFailure, match=f"switch {switch} .*runs as before")
        with net.answering(patience=0.5) as service, failure:
            service.put(changed(net, bandwidth=12))
        getattr(net, fault).clear()
        net.restart()
        net.run(3)
        assert (net.status(), net.tables(), net.reserved()) == before

    def test_one_that_does_not_fit_changes_nothing(self, net):
        net.commands()
        with net.answering() as service, pytest.raises(Refused):
            service.put(changed(net, bandwidth=99))
        assert (net.commands(), net.status()["request"]["links"][0]["bandwidth"]) == ([], 10)

    def test_a_link_that_fails_under_the_new_rules_rolls_it_back(self, net):
        def fail():
            net.after_each_batch = lambda: None
            net.dead = net.ports_of(("b", "c"))
            net.set_port(min(net.dead), False)

        net.after_each_batch = fail
        with net.answering() as service, pytest.raises(SwitchFailure, match="has just failed"):
            service.put(changed(net, bandwidth=12))
        net.run(2)
        assert (net.status()["state"], net.all_talk("net")) == ("protected", True)
        assert net.status()["request"]["links"][0]["bandwidth"] == 10


class TestDraining:
    @pytest.mark.slow
    @pytest.mark.parametrize("protection", PROTECTIONS)
    def test_traffic_and_backups_leave_with_no_loss_and_come_back(self, att, protection, demo_on):
        net = demo_on(att, protection)
        before, tables = net.status("demo"), net.tables()
        longest = max((path["nodes"] for path in before["active_paths"]), key=len)
        homes = {home for its in before["embedding"]["nodes"].values() for home in its.values()}
        switch = next(s for s in longest if s not in homes and f"site:{s}" not in homes)
        checks = insist_on_no_loss(net, "demo")
        for element in (switch, link_between(*longest[1:3])):
            with net.answering() as service:
                drain, _ = service.drains.add(element, force=False)
                gone = net.ports_of(element)
                assert (drain["networks"], net.status("demo")["state"]) == ([], before["state"])
                assert all(net.all_talk("demo", dead | gone) for dead in promised(net, "demo"))
                service.drains.remove(drain["id"])
            net.run(2)
            assert (net.status("demo"), net.tables(), len(checks) > 5) == (before, tables, True)

    def test_the_work_on_a_drained_link_changes_nothing_for_the_network(self, net):
        with net.answering() as service:
            service.drains.add(("e", "f"), force=False)
        net.restart()
        before = net.status()
        for up in (False, True):
            net.set_carrier(("e", "f"), up)
            net.run(HOLD_DOWN + 1)
            assert net.status() == before
        assert way(net, "x", "y", net.ports_of(("a", "b"))) == "aghid"

    def test_it_names_those_that_cannot_move_and_is_then_undone(self, net):
        net.add(request({"x": "b", "y": "c"}, name="free", protection="none", bandwidth=1))
        net.add(request({"x": "g", "y": "h"}, name="filler", protection="none", bandwidth=9))
        tables, checks = net.tables(), insist_on_no_loss(net, "net")
        with net.answering() as service:
            with pytest.raises(CannotMove, match="link b - c was not drained") as refusal:
                service.drains.add(("b", "c"), force=False)
            assert (list(refusal.value.reasons), service.drains.all()) == (["net"], [])
        net.run(2)
        assert (net.tables(), bool(checks)) == (tables, True)

    def test_by_force_those_send_on_their_backup_and_move_once_they_can(self, net):
        net.add(request({"x": "g", "y": "h"}, name="filler", protection="none", bandwidth=9))
        with net.answering() as service:
            drain, _ = service.drains.add("b", force=True)
            assert [network["name"] for network in drain["networks"]] == ["net"]
            assert (way(net, "x", "y"), net.status()["state"]) == ("aefd", "degraded")
            assert net.status()["reason"].startswith("switch b is drained; full protection cannot")
            service.remove("filler")
            net.run(SOON)
            assert service.drains.one(drain["id"])["networks"] == []


class TestFlapping:
    def flap(self, net):
        """The seconds until traffic is back on the link."""
        net.set_carrier(("b", "c"), up=False)
        net.set_carrier(("b", "c"), up=True)
        began = net.now
        while way(net, "x", "y") != "abcd":
            net.wait(0.5)
        return net.now - began

    def test_each_flap_doubles_the_hold_down_up_to_a_limit_and_calm_ends_that(self, net):
        assert [self.flap(net) for _ in range(5)] == [5, 10, 20, 30, 30]
        assert "link b - c is flapping; traffic stays off it for 20 s" in net.messages()
        net.wait(CALM_SECONDS)
        assert self.flap(net) == HOLD_DOWN

    def test_a_new_network_avoids_the_link_if_it_can(self, net):
        for up in (False, True) * 2:
            net.set_carrier(("b", "c"), up)
        flapping = [e for e in views.topology(net.owner.map())["links"] if e["flapping"]]
        assert [(link["source"], link["target"]) for link in flapping] == [("b", "c")]
        for hops, expected in ((None, False), (1, True)):
            asked = request({"x": "b", "y": "c"}, protection="none", bandwidth=1, max_hops=hops)
            (link,) = Service(net.owner, here).preview(asked).embedding.links
            assert (("b", "c") in links_along(link.paths[0].nodes)) == expected
