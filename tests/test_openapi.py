"""The OpenAPI document, held against the API by schemathesis."""

import os
import re
import subprocess
import threading

import pytest
import schemathesis
from werkzeug.serving import make_server

from embedding import add_sites
from embedding.request import PROTECTIONS
from mininet_topos.demo import demo_request
from ryu_apps.api import bodies
from ryu_apps.api.routes import create_api
from ryu_apps.networks.status import STATES
from ryu_apps.settings import Access
from tests.fake_network import FakeNetwork
from tests.samples import SCRIPTS, substrate
from tests.test_api import TOKEN


@pytest.fixture(scope="module")
def api():
    """The document's examples fit this map."""
    with FakeNetwork(substrate("Ab bc cB Ae eB be cf fB bf")).answering() as service:
        yield create_api(service, "fake", Access(TOKEN))


@pytest.fixture(scope="module")
def document(api):
    return schemathesis.openapi.from_wsgi("/openapi.json", api)


@pytest.mark.slow
def test_every_answer_of_the_server_is_as_documented(api, tmp_path):
    server = make_server("127.0.0.1", 0, api, threaded=True)
    threading.Thread(target=server.serve_forever).start()
    command = [
        *(SCRIPTS / "schemathesis", "run", f"http://127.0.0.1:{server.port}/openapi.json"),
        *("--header", f"Authorization: Bearer {TOKEN}", "--seed=0", "--max-examples=15"),
        # A schema cannot know which switches exist, and the API reads "5" as 5, as YAML needs.
        "--exclude-checks=positive_data_acceptance,negative_data_rejection",
    ]
    # Other methods there are for a network whose name ends so.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-path-regex = "/(ping|trace)$"\n'
        "checks.unsupported_method.enabled = false\n"
        "checks.allow_header_conformance.enabled = false\n"
    )
    try:
        env = {**os.environ, "no_proxy": "*"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    finally:
        server.shutdown()
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) generated", done.stdout)[1]) > 300


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_so_are_those_about_a_running_network(att, document, protection):
    graph = add_sites(att, 25)
    net = FakeNetwork.running(graph, demo_request(graph, protection))
    asked = net.status("demo")["request"]
    used = {"link": net.status("demo")["active_paths"][0]["nodes"][1:3], "force": True}
    with net.answering() as service:
        client = create_api(service, "fake").test_client()
        for method, route, sent, status in [
            ("POST", "/v1/preview", asked, 200),
            ("POST", "/v1/networks", asked, 409),
            ("POST", "/v1/drains", used, 201),
            ("PUT", "/v1/networks/{name}", asked, 200),
            ("GET", "/v1/networks", None, 200),
            ("GET", "/v1/topology", None, 200),
        ]:
            answer = client.open(route.format(name="demo"), method=method, json=sent)
            assert answer.status_code == status
            document[route][method].validate_response(answer)


def test_it_has_every_route_and_the_limits_in_force(api):
    document = api.test_client().get("/openapi.json").json
    documented = {
        (re.sub("{.*}", "*", path), method.upper(), operation["operationId"])
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
        if method != "parameters"
    }
    assert documented == {
        (re.sub("<.*>", "*", rule.rule), method, rule.endpoint)
        for rule in api.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not rule.endpoint.startswith("web.")
    }
    schemas = document["components"]["schemas"]
    request = schemas["Request"]["properties"]
    assert {key: request[key]["maxItems"] for key in bodies.MAX_ENTRIES} == bodies.MAX_ENTRIES
    assert (*request["protection"]["enum"],) == PROTECTIONS
    assert (*schemas["Network"]["properties"]["state"]["enum"],) == STATES
