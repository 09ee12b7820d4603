import json

import pytest

from embedding import InputError, Request, load_request
from tests.samples import ACME, request_data


def sample(**changes):
    return {**request_data({"x": "ab", "y": "cd"}), **changes}


def link(**changes):
    return sample(links=[{"source": "x", "target": "y", "bandwidth": 1, **changes}])


def attached(first, second):
    return sample(nodes=[{"id": "x", "attach": first}, {"id": "y", "attach": second}])


def in_sites(port, protection="site"):
    return sample(protection=protection, nodes=[{"id": "x", "site_attach": port}, {"id": "y"}])


PORT = {"switch": "a", "port": 1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "the request is a list"),
        (sample(protecton="x"), "unknown key 'protecton'; did you mean 'protection'"),
        (sample(protection="dedicted"), "did you mean 'dedicated'"),
        (sample(name=None), "has no 'name'"),
        (sample(name="a\nb"), "printable"),
        (sample(k=0), "whole number from 1"),
        (sample(links=[]), "no links"),
        (sample(nodes=[{"id": "x"}, {"id": "x"}]), "two nodes have the id 'x'"),
        (sample(nodes=[{"id": n} for n in "xyz"]), "no links lead from 'x' to 'z'"),
        (sample(nodes=[{"id": "x", "locations": []}]), "has no locations"),
        (sample(nodes=[{"id": "x", "locations": "a"}]), "write a list"),
        (sample(nodes=[{"id": "x", "cpu": -1}]), "negative"),
        (link(bandwidth=-5), "'bandwidth' of link x - y is -5; write a positive number"),
        (link(bandwidth=0), "positive number"),
        (link(bandwidth=True), "positive number"),
        (link(bandwidth=float("nan")), "positive number"),
        (link(bandwidth="5 MB"), "positive number"),  # Bytes, not bits.
        (link(max_hops=1.5), "whole number"),
        (link(target="x"), "joins a node to itself"),
        (link(target="q"), "unknown node 'q'"),
        (request_data({"x": None, "y": None}, "xy yx"), "listed twice"),
        (attached(PORT, PORT), "which node 'x' uses"),
        (attached(PORT, {**PORT, "vlan": 5}), "give each its own vlan"),
        (attached({**PORT, "vlan": 4095}, None), "from 1 to 4094"),
        (in_sites(PORT), "unknown key 'switch'"),
        (in_sites({"vlan": 5}), "has no 'port'"),
        (in_sites({"port": 1}, "path"), "is for site protection; use 'attach'"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        Request.from_dict(data)


@pytest.mark.parametrize(("written", "mbits"), [("10G", 10_000), ("500 Mbps", 500), ("2.5", 2.5)])
def test_bandwidth_may_have_a_unit(written, mbits):
    assert Request.from_dict(link(bandwidth=written)).links[0].bandwidth == mbits


@pytest.mark.parametrize(
    "data", [attached({**PORT, "vlan": 5}, {**PORT, "vlan": 6}), in_sites({"port": 2, "vlan": 5})]
)
def test_a_request_survives_the_trip_through_json(data):
    request = Request.from_dict(data)
    assert Request.from_dict(json.loads(json.dumps(request.to_dict()))) == request


def test_yaml_ids_stay_as_written(write):
    text = """
        name: 2026-01-01
        protection: dedicated
        nodes: [{id: no, locations: [007, 1e3]}, {id: on}]
        links: [{source: no, target: on, bandwidth: 010}]
    """
    request = load_request(write("r.yaml", text))
    assert (request.name, [node.id for node in request.nodes]) == ("2026-01-01", ["no", "on"])
    assert request.nodes[0].locations == ("007", "1e3")
    assert request.links[0].bandwidth == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_reads_the_same(write, encoding):
    with open(ACME) as clean:
        saved = clean.read().replace("\n", "\r\n").encode(encoding)
    assert load_request(write("r.yaml", saved)) == load_request(ACME)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ('{"name": "a",\n "nodes": [}', "line 2, column 12 is not valid JSON"),
        ('{"name": "a", "name": "b"}', "'name' appears twice"),
        ("name: a\nname: b", "'name' on line 2 appears twice"),
        ("name: a\n  nodes: [", "line 2 is not valid YAML"),
        ("name: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("name: a\nid: Москва".encode("cp1251"), "line 2 is in an unmarked encoding"),
        pytest.param("[" * 500_000, "nested too deeply", id="nesting"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=rf"r\.yaml: .*{message}"):
        load_request(write("r.yaml", content))
