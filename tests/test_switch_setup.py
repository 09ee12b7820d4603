"""Wrong settings as the controller finds them, a full queue on a switch, and `survnet switch`."""

import json
import shlex

import pytest

from mininet_topos import switch_settings
from ryu_apps.api import views
from ryu_apps.openflow.rules import CONTROLLER
from ryu_apps.topology.setup_checks import TABLES
from tests.fake_network import FakeNetwork
from tests.samples import at, request, substrate


class Plant(FakeNetwork):
    """Its links and switches drop the frames for which `drops(port, frame)` holds."""

    def __init__(self, *args, **keys):
        self.drops = lambda port, frame: False
        super().__init__(substrate("ab bc ac cd"), *args, **keys)

    def carry(self, port, frame):
        if self.drops(port, frame):
            return
        if port[1] == TABLES:
            self.tell(self.owner.frame_received, port[0], CONTROLLER, frame)
        super().carry(port, frame)

    def join(self, name, a, b, port=1, **keys):
        ends = {"x": at(a, port, **keys), "y": at(b, port, **keys)}
        self.add(request(ends, name=name, protection="none"))

    def told(self, kind="switch-setup"):
        return [event.message for event in self.owner.snapshot().events if event.kind == kind]

    def noted(self):
        shown = views.topology(self.owner.map())
        links = (its["source"] + its["target"] for its in shown["links"] if its["notices"])
        return [*(node["id"] for node in shown["nodes"] if node["notices"]), *links]


def test_a_small_mtu_is_told_once_to_the_networks_on_the_link_until_it_is_raised():
    net = Plant()
    net.join("on", "a", "b")
    net.join("off", "c", "d")
    net.run(6)
    assert (net.told(), net.noted()) == ([], [])
    net.drops = lambda port, frame: port == ("b", 100) and len(frame) > 1517
    net.run(15)
    assert net.status("on")["notices"] == net.told()
    assert ["MTU of link a - b" in told for told in net.told()] == [True]
    assert (net.status("off")["notices"], net.noted()) == ([], ["ab"])
    net.drops = lambda port, frame: False
    net.run(6)
    assert (net.status("on")["notices"], net.noted()) == ([], [])
    assert "no longer" in net.told()[-1]


def test_each_end_of_a_link_that_takes_customers_bfd_is_told_however_late_it_is_found():
    def takes_bfd(*senders):
        return lambda port, frame: port in senders and frame[40:42] == (3784).to_bytes(2)

    net = Plant()
    for senders in ([("a", 100)], [("a", 100), ("b", 100)], [("b", 100)]):
        net.drops = takes_bfd(*senders)
        net.run(15)
    at_b, at_a, mended = net.told()
    assert ("of b takes" in at_b, "of a takes" in at_a) == (True, True)
    assert mended == f"it is no longer so that {at_b.partition(';')[0]}"


@pytest.mark.parametrize("keys", [{"vlan": "any"}, {"vlan": 5, "inner_vlan": 6}, {"vlan": "5-9"}])
def test_the_usual_mtu_is_told_only_to_a_network_that_needs_more(keys):
    net = Plant()
    net.drops = lambda port, frame: len(frame) > 1518
    net.join("plain", "a", "b", vlan=5)
    net.run(4)
    assert (net.status("plain")["notices"], net.told(), net.noted()) == ([], [], [])
    net.join("wide", "a", "b", 2, **keys)
    assert "MTU of link a - b" in net.status("wide")["notices"][0]
    net.run(1)
    assert (net.status("plain")["notices"], len(net.told()), net.noted()) == ([], 1, ["ab"])
    needed = 1514 + net.networks["wide"].serving.extra_bytes
    for largest, count in ((needed - 1, 1), (needed, 0)):
        net.drops = lambda port, frame, largest=largest: len(frame) > largest
        net.run(8)
        assert len(net.status("wide")["notices"]) == count


def test_a_switch_that_reads_one_tag_is_told_to_the_networks_that_need_two():
    net = Plant()
    net.drops = lambda port, frame: port[0] in "ad" and frame[16:18] == b"\x81\x00"
    net.join("one", "a", "b", vlan=5)
    net.join("two", "a", "b", 2, vlan=5, inner_vlan=6)
    net.run(4)
    one, two = net.status("one"), net.status("two")
    assert (one["state"], one["notices"], net.noted()) == ("unprotected", [], ["a"])
    assert (two["state"], two["notices"]) == ("degraded", net.told())
    assert "switch a reads only one VLAN tag" in two["reason"]
    net.drops = lambda port, frame: False
    net.run(6)
    assert net.status("two")["state"] == "unprotected"


def test_a_link_that_loses_frames_of_every_kind_is_not_blamed_on_a_setting():
    net, turns = Plant(), iter(range(10**6))
    net.drops = lambda port, frame: port == ("a", 100) and next(turns) % 3 == 0
    net.run(15)
    net.drops = lambda port, frame: port == ("a", 100)
    net.run(15)
    assert net.told() == []


def test_probes_that_a_full_queue_drops_do_not_take_a_link_down():
    net = Plant()
    net.join("net", "a", "b")
    take_batch = net.take_batch

    def answer_behind_a_full_queue(switch, commands):
        for _ in range(100 if switch == "b" else 0):
            net.tell(net.owner.frame_received, "b", 1, bytes(60))
        take_batch(switch, commands)

    net.take_batch = answer_behind_a_full_queue
    net.drops = lambda port, frame: net.cables.get(port, "?")[0] == "b"
    net.run(6)
    assert net.told("link-down") == []
    net.take_batch = take_batch
    net.run(1.5)
    assert "link a - b is down" in net.told("link-down")[0]


@pytest.fixture
def elsewhere(monkeypatch):
    """A machine with no Open vSwitch."""
    monkeypatch.setenv("PATH", "/nonexistent")


@pytest.mark.usefixtures("elsewhere")
def test_setup_prints_the_emulation_s_settings(survnet):
    wish = "switch setup br1 --controller ::1 --dpid 0xAB --trunk eth2 --customer a;b=7 --bfd 30"
    status, said, _ = survnet(*wish.split())
    words = shlex.split(said)
    wanted = *switch_settings.DAEMON, *switch_settings.BRIDGE, *switch_settings.trunk(30)
    assert (status, set(wanted) - set(words)) == (0, set())
    assert {"tcp:[::1]:6653", "other_config:datapath-id=00000000000000ab"} <= set(words)
    assert "Interface 'a;b' external_ids:survnet-role=customer ofport_request=7" in said


@pytest.mark.usefixtures("elsewhere")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("setup --dpid 0", "not all 0"),
        ("setup --controller host:99999", "from 1 to 65535"),
        ("setup --trunk eth1 --customer eth1", "named twice"),
        ("setup --trunk eth1=1 eth2=1", "port 1 is eth2's"),
        ("setup --bfd", "name them with --trunk"),
        ("setup --trunk eth1 br0", "the bridge itself"),
        ("setup --apply", "not installed here"),
        ("check", "not installed here"),
    ],
)
def test_what_cannot_be_done_is_named(survnet, words, cause):
    status, said, _ = survnet("switch", *words.split(), "--json")
    assert (status, cause in json.loads(said)["error"]) == (2, True), said
