"""`survnet apply`, against a controller with fake switches."""

import json

import pytest
import yaml

from ryu_apps.settings import Access
from ryu_apps.tokens import NamedTokens
from tests.fake_network import FakeNetwork
from tests.samples import at, request_data, substrate
from tests.serving import served
from tests.test_access import ADA, TOKENS, VIEWER


class Lab:
    """A ring of 100 Mbit/s, and a folder of circuits from a to c."""

    def __init__(self, folder, survnet):
        self.net = FakeNetwork(substrate("ab bc cd da", bandwidth=100))
        self.folder, self._survnet = folder, survnet

    def write(self, name, port, bandwidth=10, file=None, to="c", **keys):
        ends = {"x": at("a", port), "y": at(to, port)}
        data = request_data(ends, name=name, bandwidth=bandwidth) | keys
        (path := self.folder / (file or f"{name}.yaml")).parent.mkdir(exist_ok=True)
        path.write_text(yaml.safe_dump(data))

    def delete(self, *names):
        for name in names:
            (self.folder / f"{name}.yaml").unlink()

    def apply(self, *flags):
        status, out, err = self._survnet("apply", str(self.folder), *flags)
        return status, (out + err).replace(f"{self.folder}/", "")

    def results(self, *flags):
        status, out, _ = self._survnet("apply", str(self.folder), "--json", *flags)
        return status, {c["name"]: (c["action"], c["result"]) for c in json.loads(out)["changes"]}

    def ports(self):
        return {name: its.request.nodes[0].attach.port for name, its in self.net.networks.items()}

    def changes(self):
        events = self.net.owner.snapshot().events
        return [(e.kind, e.network) for e in events if e.kind in ("added", "changed", "removed")]


@pytest.fixture
def lab(tmp_path, survnet, monkeypatch, write):
    (folder := tmp_path / "networks").mkdir()
    lab = Lab(folder, survnet)
    with served(lab.net, Access(named=NamedTokens(write("tokens", TOKENS)))) as (_, server):
        monkeypatch.setenv("SURVNET_API", f"127.0.0.1:{server.port}")
        monkeypatch.setenv("SURVNET_TOKEN", ADA)
        yield lab


def test_it_shows_the_difference_makes_it_and_then_has_nothing_to_do(lab):
    lab.write("one", 1)
    lab.write("a/../b é", 2, file="acme/two.YML")
    lab.write("hidden", 1, file=".git/old.yaml")
    (lab.folder / "README.md").write_text("Our circuits.")
    status, told = lab.apply("--dry-run")
    assert (status, lab.changes()) == (0, [])
    assert "+ one  (one.yaml)\n    dedicated, 10 Mbit/s between a port 1 and c port 1\n" in told
    assert (lab.apply()[0], lab.ports()) == (0, {"one": 1, "a/../b é": 2})
    assert lab.apply("--prune") == (0, "Nothing to do; 2 unchanged.\n")

    lab.write("one", 1, bandwidth=20)
    lab.write("three", 3)
    (lab.folder / "acme/two.YML").unlink()
    assert "1 network(s) are not in the folder" in lab.apply("--dry-run")[1]
    status, told = lab.apply("--prune")
    assert "~ one  (one.yaml)\n    link x - y, bandwidth: 10 -> 20\n" in told
    assert told.index("1 to add, 1 to change, 1 to remove") < told.index("was removed")
    assert lab.changes()[2:] == [("removed", "a/../b é"), ("changed", "one"), ("added", "three")]
    assert (status, lab.results("--prune")) == (0, (0, {}))


def test_the_order_and_the_spelling_of_a_file_are_no_difference(lab):
    lab.write("one", 1, bandwidth=0.5)
    lab.apply()
    nodes = [{"id": "y", **at("c", "1")}, {"id": "x", **at("a", 1)}]
    lab.write("one", 1, bandwidth="500 kbps", nodes=nodes, protection="Dedicated")
    assert lab.results() == (0, {})


def test_one_bad_file_changes_nothing(lab):
    lab.write("old", 9)
    lab.write("kept", 8)
    lab.apply()
    lab.delete("old")
    lab.write("good", 1)
    pinned = [{"source": "x", "target": "y", "bandwidth": 1, "paths": [["a", "q", "c"]] * 2}]
    many = {"nodes": [{"id": str(n)} for n in range(201)]}
    many["links"] = [{"source": "0", "target": str(n), "bandwidth": 1} for n in range(1, 201)]
    for keys, message in [
        ({"protektion": 1}, "did you mean 'protection'?"),
        ({"name": "good"}, "good.yaml has the name 'good' too"),
        ({"to": "cc"}, "unknown switch 'cc'"),
        ({"port": 1}, "which network 'good' (good.yaml) uses"),
        ({"port": 8}, "which network 'kept' (kept.yaml) uses"),
        ({"port": 100}, "leads to switch 'b'"),
        ({"diverse_from": ["old"]}, "no network has that name"),
        ({"links": pinned}, "'q'"),
        (many, "over the limit of 200"),
    ]:
        lab.write(**{"name": "wrong", "port": 2, "file": "wrong.yaml", **keys})
        status, told = lab.apply("--prune")
        assert (status, "wrong.yaml: " in told, message in told) == (2, True, True), told
    (lab.folder / "wrong.yaml").write_text("")
    (lab.folder / "worse.json").write_text('{"name": ')
    assert "because of 2 error(s)" in lab.apply("--prune")[1]
    assert len(lab.changes()) == 2


def test_ports_move_along_a_chain_without_a_removal_and_a_swap_replaces_one_network(lab):
    for ports, made in [
        ((1, 2, 3), [("added", name) for name in "pqr"]),
        ((2, 3, 4), [("changed", name) for name in "rqp"]),
        ((3, 4, 2), [("removed", "p"), ("changed", "r"), ("changed", "q"), ("added", "p")]),
    ]:
        before = len(lab.changes())
        for name, port in zip("pqr", ports, strict=True):
            lab.write(name, port)
        status, told = lab.apply()
        assert (status, lab.changes()[before:]) == (0, made)
        assert lab.ports() == dict(zip("pqr", ports, strict=True))
    assert "! p  (p.yaml)" in told
    assert "its traffic stops meanwhile" in told


def test_a_network_gets_its_port_back_if_the_one_that_was_to_take_it_is_refused(lab):
    for port, name in enumerate(("old", "p", "q"), 1):
        lab.write(name, port)
    lab.apply()
    lab.delete("old")
    lab.write("new", 1, bandwidth=500)
    status, told = lab.apply()
    assert (status, "network 'old' (which only --prune removes)" in told) == (2, True)
    lab.write("p", 3, bandwidth=500)
    lab.write("q", 2)
    lab.write("other", 4)
    assert lab.results("--prune") == (
        1,
        {
            "old": ("remove", "undone"),
            "new": ("add", "failed"),
            "p": ("replace", "failed"),
            "q": ("change", "undone"),
            "other": ("add", "done"),
        },
    )
    assert lab.ports() == {"old": 1, "p": 2, "q": 3, "other": 4}


def test_a_network_grows_into_what_a_later_one_gives_up(lab):
    for sizes in ((20, 80), (80, 20)):
        lab.write("p", 1, sizes[0])
        lab.write("q", 2, sizes[1])
        assert lab.apply()[0] == 0
    assert lab.changes()[2:] == [("changed", "q"), ("changed", "p")]
    lab.write("r", 3)
    status, told = lab.apply("--dry-run")
    assert (status, "it cannot be embedded as things stand" in told) == (1, True)


def test_a_network_is_added_after_the_one_that_it_keeps_off(lab):
    lab.write("p", 1, protection="none", diverse_from=["q"])
    lab.write("q", 2, protection="none", diverse_from=["p"])
    status, told = lab.apply()
    assert (status, "name each other in 'diverse_from'" in told) == (2, True)
    lab.write("q", 2, protection="none")
    assert (lab.apply()[0], lab.changes()) == (0, [("added", "q"), ("added", "p")])


def test_an_empty_or_wrong_folder_prunes_nothing_unless_it_is_forced(lab, survnet):
    for port, name in enumerate(names := "pqrstuv", 1):
        lab.write(name, port, protection="none")
    lab.apply()
    for gone, message in ((names[1:], "remove 6 of the 7"), ("p", "has no .yaml")):
        lab.delete(*gone)
        status, told = lab.apply("--prune")
        assert (status, message in told, "add --force" in told) == (2, True, True)
    lab.write("stranger", 9)
    assert "remove 7 of the 7" in lab.apply("--prune")[1]
    lab.delete("stranger")
    (lab.folder / "mounted").symlink_to(lab.folder / "nowhere")
    assert "leads nowhere" in lab.apply("--prune", "--force")[1]
    (lab.folder / "mounted").unlink()
    assert survnet("apply", str(lab.folder / "typo"), "--prune", "--force")[0] == 2
    assert len(lab.ports()) == 7
    assert (lab.apply("--prune", "--force")[0], lab.ports()) == (0, {})


def test_a_read_only_token_sees_the_difference_and_stops_at_the_first_change(lab, monkeypatch):
    monkeypatch.setenv("SURVNET_TOKEN", VIEWER)
    lab.write("p", 1)
    lab.write("q", 2)
    assert lab.apply("--dry-run")[0] == 0
    assert lab.results() == (2, {"p": ("add", "failed"), "q": ("add", "planned")})
    assert "the token of grafana is read-only" in lab.apply()[1]
