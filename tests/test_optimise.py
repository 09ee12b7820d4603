"""`survnet network optimise`, on the fake network."""

import json
from random import Random

import pytest

from embedding import Request, load_substrate
from embedding.verifier.sharing import overloads
from ryu_apps.api.routes import create_api
from survnet.client import Client
from survnet.main import main
from tests.fake_network import FakeNetwork
from tests.samples import at, circuit, request_data, routes, substrate
from tests.test_sharing_running import said

QUICKLY = 1


def drifted(protection="shared", **keys):
    """`late` came while `early` had the link a - b, so it has the two long ways."""
    graph = substrate("ab ac cb ad de eb af fg gh hb", bandwidth=10)
    data = request_data({"x": at("a", 2), "y": at("b", 2)}, name="late", protection=protection)
    late = Request.from_dict({**data, **keys})
    net = FakeNetwork.running(graph, circuit("a", "b", "none", name="early"), late)
    net.owner.remove("early")
    net.settle()
    return net


def ways(net, name="late"):
    embedding = net.networks[name].serving.spec.embedding
    return [*routes(embedding, "primary"), *routes(embedding, "backup")]


def optimised(net, dry_run=False, seconds=QUICKLY):
    with net.answering() as service:
        return service.optimiser.run(dry_run, seconds)


@pytest.mark.parametrize("protection", ["shared", "path", "dedicated"])
def test_a_dry_run_says_what_the_real_one_then_saves(protection):
    net = drifted(protection)
    net.commands()
    told = optimised(net, dry_run=True)
    assert (told["before"], told["after"], told["saved"]) == (50, 30, 20)
    assert ways(net) == ["acb", "adeb"] and sum(net.reserved().values()) == 50
    assert optimised(net) == told | {"dry_run": False}
    assert (ways(net), said(net, "late")) == (["ab", "acb"], ("protected", None))
    assert optimised(net)["moves"] == []


def test_it_keeps_off_what_is_drained_or_to_be_avoided():
    assert optimised(drifted(avoid=[["a", "b"]]))["moves"] == []
    net = drifted()
    net.owner.set_drained(("a", "b"), True)
    assert optimised(net)["moves"] == []


def test_it_leaves_pinned_paths_and_impaired_networks():
    link = {"source": "x", "target": "y", "bandwidth": 10}
    paths = [
        {"role": "primary", "nodes": list("acb")},
        {"role": "backup", "nodes": list("adeb")},
    ]
    answer = optimised(drifted(links=[{**link, "paths": paths}]))
    assert (answer["moves"], answer["left"][0]["reason"]) == ([], "its request pins its paths")
    net = drifted()
    net.recoveries = []
    net.set_carrier(("d", "e"), False)
    assert optimised(net)["left"] == [{"name": "late", "reason": "it is degraded"}]


def test_networks_that_are_to_be_diverse_stay_so():
    graph = substrate("ab ac cb ad de eb af fg gh hb", bandwidth=20)
    graph["a"]["c"]["bandwidth"] = 10

    def asked(name, port, **keys):
        data = request_data({"x": at("a", port), "y": at("b", port)}, name=name, protection="none")
        return Request.from_dict({**data, **keys})

    net = FakeNetwork(graph)
    with net.answering() as service:
        service.add(asked("leader", 1))
        service.add(asked("early", 2, avoid=[["a", "b"]]))
        service.add(asked("late", 3, diverse_from=["leader"]))
        service.remove("early")
        assert ways(net) == ["adeb"]
        answer = service.optimiser.run(False, QUICKLY)
    assert (ways(net, "leader"), ways(net)) == (["ab"], ["acb"])
    assert [network["name"] for network in answer["left"]] == ["leader"]


def test_a_switch_that_rejects_a_move_ends_it_and_the_network_runs_on():
    net = drifted()
    net.rejecting.add("b")
    answer = optimised(net)
    assert (answer["saved"], answer["moves"], ways(net)) == (0, [], ["acb", "adeb"])
    assert answer["stopped"].startswith("network late was not moved: switch b rejected")


def test_on_a_full_map_no_frame_is_lost_and_no_moment_is_unprotected_or_overbooked(store):
    graph, rng = load_substrate("sndlib:polska", default_bandwidth=70), Random(3)
    kinds = ["shared"] * 5 + ["path"]
    asked = []
    for n in range(24):
        nodes = {
            node: at(s, n + 1) for node, s in zip("xyz", rng.sample(sorted(graph), 3), strict=True)
        }
        nodes = nodes if n % 6 == 0 else {node: nodes[node] for node in "xy"}
        links = "xy yz" if "z" in nodes else "xy"
        data = request_data(nodes, links, f"c{n}", 5, rng.choice(kinds))
        asked.append(Request.from_dict(data))
    net = FakeNetwork.running(graph, *asked, store=store)
    for request in asked[1::2]:
        net.owner.remove(request.name)
    net.settle()
    substrate_now, checked = net.owner.map().substrate, []

    def check():
        networks = net.networks
        moving = [name for name, its in networks.items() if its.incoming]
        assert len(moving) <= 1 and max(net.reserved().values()) <= 70
        for side in ("serving", "target"):
            specs = [getattr(network, side).spec for network in networks.values()]
            assert not overloads(substrate_now, [(its.request, its.embedding) for its in specs])
        for name in (name for name in moving if len(networks[name].request.nodes) == 2):
            model, crossed = net.model(), {e for p in networks[name].installed for e in p.links}
            for dead in (set(), *map(net.ports_of, crossed)):
                assert net.all_talk(name, dead, model)
            checked.append(name)

    net.after_each_batch = check
    answer = optimised(net, seconds=15)  # Enough to find several moves on a busy machine.
    assert answer["saved"] > 0 and not answer["stopped"] and len(set(checked)) > 1
    assert sum(net.reserved().values()) == answer["after"] == answer["before"] - answer["saved"]
    reserved, net.after_each_batch = net.reserved(), lambda: None
    net.restart()
    net.run(2)
    assert net.reserved() == reserved
    assert {said(net, name) for name in net.networks} == {("protected", None)}


def test_the_command_and_the_route(monkeypatch, capsys):
    with drifted().answering() as service:
        client = create_api(service, "fake").test_client()

        def exchange(_, _address, method, path, body, _seconds):
            answer = client.open(path, method=method, json=body)
            return answer.status_code, answer.data

        monkeypatch.setattr(Client, "_exchange", exchange)
        for path, body, cause in [
            ("?dry_run=true", {}, "put 'dry_run' in the body"),
            ("", {"dryrun": True}, "did you mean 'dry_run'"),
            ("", {"time_limit": 0}, "give a positive number of seconds"),
        ]:
            answer = client.post(f"/v1/optimise{path}", json=body)
            assert answer.status_code == 400 and cause in answer.json["error"]
        command = ["network", "optimise", f"--time-limit={QUICKLY}"]
        assert main([*command, "--dry-run"]) == 0
        assert capsys.readouterr().out == (
            "Moving 1 network would take the reservations from 50 to 30 (link cost times Mbit/s), "
            "which saves 40.0%. Nothing was changed.\n  late\n"
        )
        assert main([*command, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["saved"] == 20
