"""The OpenAPI document, held against the API by schemathesis."""

import re

import pytest
import schemathesis
from hypothesis import settings
from schemathesis.specs.openapi.checks import negative_data_rejection, positive_data_acceptance

from embedding import add_sites
from embedding.request import PROTECTIONS
from mininet_topos.demo import demo_request
from ryu_apps.api import bodies
from ryu_apps.api.routes import create_api
from ryu_apps.settings import Access
from ryu_apps.status import STATES
from tests.fake_network import FakeNetwork
from tests.samples import substrate
from tests.test_api import TOKEN

AUTHORIZED = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def api():
    """The document's examples fit this map."""
    with FakeNetwork(substrate("Ab bc cB Ae eB be cf fB bf")).answering() as service:
        yield create_api(service, "fake", Access(TOKEN))


@pytest.fixture(scope="module")
def document(api):
    return schemathesis.openapi.from_wsgi("/openapi.json", api)


schema = schemathesis.pytest.from_fixture("document")


@schema.parametrize()
@settings(max_examples=25)
def test_every_answer_is_as_documented(case):
    # A schema cannot know which switches exist, and the API reads "5" as 5, as YAML needs.
    loose = [positive_data_acceptance, negative_data_rejection]
    case.call_and_validate(headers=AUTHORIZED, excluded_checks=loose)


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
    }
    schemas = document["components"]["schemas"]
    request = schemas["Request"]["properties"]
    assert {key: request[key]["maxItems"] for key in bodies.MAX_ENTRIES} == bodies.MAX_ENTRIES
    assert (*request["protection"]["enum"],) == PROTECTIONS
    assert (*schemas["Network"]["properties"]["state"]["enum"],) == STATES
