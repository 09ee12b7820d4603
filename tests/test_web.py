"""The web view, in a browser, over a controller with fake switches."""

import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from math import dist

import networkx as nx
import pytest
from playwright.sync_api import expect

from embedding import add_sites, load_request
from embedding.request import PROTECTIONS
from embedding.substrate import as_substrate
from mininet_topos.demo import demo_request
from ryu_apps.api.routes import create_api
from ryu_apps.compiler.table_model import Frame
from ryu_apps.settings import Access
from ryu_apps.tokens import NamedTokens
from tests.browser import page_at
from tests.fake_network import BROADCAST, FakeNetwork
from tests.samples import ACME, circuit, request, substrate
from tests.serving import served
from tests.test_access import ADA, TOKENS, VIEWER
from tests.test_api import TOKEN

HTML = """<img src=x onerror="alert('&1')">"""


@contextmanager
def viewing(net, access=None):
    with (
        served(net, access) as (service, server),
        page_at(f"http://127.0.0.1:{server.port}/") as page,
    ):
        yield page, service, server


def places(page):
    expect(page.locator("#map .switch").first).to_be_visible()
    pairs = page.eval_on_selector_all(
        "#map .switch",
        """all => all.map(its => {
            const {e, f} = its.transform.baseVal[0].matrix;
            return [JSON.parse(its.dataset.element), [e, f]];
        })""",
    )
    return {switch: tuple(point) for switch, point in pairs}


def walks(page, kind):
    """The lines of that class, as the switches that they join. A cable's bends are left out."""
    names = {point: switch for switch, point in places(page).items()}
    script = "all => all.map(its => [...its.points].map(point => [point.x, point.y]))"
    lines = page.eval_on_selector_all(f"#map polyline.{kind}", script)
    return [[names[at] for at in map(tuple, line) if at in names] for line in lines]


def test_it_shows_the_map_and_follows_a_failure_a_repair_and_a_drain(att):
    net = FakeNetwork.running(att, load_request(ACME))
    primary, backup = (p["nodes"] for p in net.status("acme")["embedding"]["links"][0]["paths"])
    with viewing(net) as (page, service, _):
        at = places(page)
        assert at["SNFN"][0] < at["DNVR"][0] < at["NY54"][0]
        assert at["STTL"][1] < at["DNVR"][1] < at["ORLD"][1]
        assert (primary in walks(page, "primary"), backup in walks(page, "backup")) == (True, True)
        assert [walk[1:-1] for walk in walks(page, "traffic")] == [primary]
        expect(page.locator("#networks .state")).to_have_text("protected")

        net.set_carrier(cut := tuple(sorted(primary[:2])), False)
        expect(page.locator("#map .link.failed title")).to_contain_text([primary[0]])
        expect(page.locator("#events")).to_contain_text("link {} - {} is down".format(*cut))
        expect(page.locator("#detail")).to_contain_text("restoration embedding")
        (now,) = net.status("acme")["active_paths"]
        assert [walk[1:-1] for walk in walks(page, "traffic")] == [now["nodes"]] != [primary]

        net.set_carrier(cut, True)
        service.drains.add("ORLD", False)
        expect(page.locator("#map .failed")).to_have_count(0)
        expect(page.locator("#map .switch.drained title")).to_contain_text("Orlando")


def test_a_page_that_is_opened_before_any_switch_connects_fills_in():
    net = FakeNetwork(substrate("ab"), named=False)
    net.restart(away="ab")
    with viewing(net) as (page, *_):
        expect(page.locator("#summary")).to_have_text("No switch has connected yet.")
        for count, switch in enumerate("ab", 1):
            with net.lock:
                net.connect(switch)
            expect(page.locator("#map .switch")).to_have_count(count)
        expect(page.locator("#summary")).to_contain_text("2 switches · 1 link")


def test_names_stay_text_and_a_click_fails_nothing():
    graph = nx.relabel_nodes(substrate("ab bc cd da"), {"a": HTML})
    asked = request({"x": [HTML], "y": "c"}, name=HTML, protection="path")
    nodes = asked.nodes[0], replace(asked.nodes[1], id=HTML)
    asked = replace(asked, nodes=nodes, links=(replace(asked.links[0], target=HTML),))
    net = FakeNetwork.running(graph, request({"x": "b", "y": "d"}, protection="none"), asked)
    with viewing(net) as (page, *_):
        page.locator("#networks button", has_text=HTML).click()
        expect(page.locator("#detail")).to_contain_text("path protection")
        page.reload()
        expect(page.locator("#networks [aria-pressed=true] bdi")).to_have_text(HTML)
        expect(page.locator("#events")).to_contain_text(f"network {HTML} was added")
        assert page.locator("#map text").all_text_contents().count(HTML) == 2
        assert page.locator("img").count() == 0

        methods = set()
        page.on("request", lambda sent: methods.add(sent.method))
        with page.expect_request("**/view/state*"):
            page.locator("#map .switch").first.click()
        assert (methods, page.request.post(f"{page.url.split('#')[0]}live/fail").status) == (
            {"GET"},
            404,
        )


def test_each_protection_is_drawn(att):
    graph = add_sites(att, 25)
    asked = [replace(demo_request(graph, its), name=its) for its in PROTECTIONS]
    spare = {"site": "pair", "detour": "detour", "connectivity": "primary", "none": "primary"}
    with viewing(FakeNetwork.running(graph, *asked)) as (page, *_):
        for name in PROTECTIONS:
            page.locator("#networks button", has_text=name).click()
            expect(page.locator("#networks [aria-pressed=true] bdi")).to_have_text(name)
            for kind in ("primary", "traffic", spare.get(name, "backup")):
                assert len(walks(page, kind)) >= 2, (name, kind)


def test_a_circuit_is_drawn_from_port_to_port_with_what_is_exposed():
    net = FakeNetwork.running(substrate("sa ab bc cd da"), circuit("s", "c", "dedicated"))
    with viewing(net) as (page, *_):
        assert walks(page, "traffic") == [list("sabc")]
        expect(page.locator("#detail .exposed")).to_have_text("Exposed: switch a, link a - s.")
        expect(page.locator("#map .exposed title")).to_contain_text(["link", "switch a, exposed"])
        expect(page.locator("#map .exposed")).to_have_count(2)


def test_each_cable_is_drawn_apart_with_its_state_its_paths_and_its_groups():
    graph = nx.MultiGraph()
    for port, (key, cost, groups) in enumerate([("old", 2, []), (HTML, 1, [HTML])], 100):
        graph.add_edge("a", "b", key, cost=cost, risk_groups=groups, ports={"a": port, "b": port})
    nx.add_cycle(graph, "bcd")
    for link in ("bc", "bd"):
        graph.edges[*link, 0]["risk_groups"] = ["bridge"]
    net = FakeNetwork(as_substrate(graph))
    net.add(circuit("a", "c", "shared", partial=True))
    with viewing(net) as (page, service, _):

        def cable(key):
            return page.locator("#map .link", has_text=f"cable {key} of link a - b")

        def lane(line):
            """The two bends after switch a."""
            return line.get_attribute("points").split(",")[2:6]

        expect(page.locator("#summary")).to_contain_text("4 links · 5 cables")
        old, new = (lane(cable(key).locator(".wire")) for key in ("old", HTML))
        assert dist(map(int, old[:2]), map(int, new[:2])) > 10
        drawn = (page.locator(f"#map polyline.{its}") for its in ("primary", "traffic", "shared"))
        assert list(map(lane, drawn)) == [new, new, old]
        expect(page.locator("#legend-shared")).to_be_visible()
        expect(page.locator("#detail .exposed")).to_have_text("Exposed: risk group bridge.")
        expect(page.locator("#map .exposed title")).to_contain_text(["b - c", "b - d"])

        page.locator("#groups button", has_text=HTML).hover()
        expect(page.locator("#map .lit title")).to_contain_text([f"in risk group {HTML}"])
        service.drains.add(("a", "b", "old"), True)
        expect(page.locator("#map .drained title")).to_contain_text(["cable old"])
        service.drains.remove(service.drains.all()[0]["id"])

        with net.lock:
            net.set_port(("a", 101), None)
        expect(page.locator("#faults")).to_contain_text(f"cable {HTML} of link a - b is down: port")
        expect(page.locator("#map .failed title")).to_contain_text(["does not exist"])
        expect(page.locator("#groups .state")).to_have_text(["down", "2 cables"])
        assert lane(page.locator("#map .traffic")) == old

        with net.lock:
            net.plug(("d", 110), ("d", 111))
            for port in (110, 111):
                net.set_port(("d", port), True)
        expect(page.locator("#faults")).to_contain_text("switch d: ")
        expect(page.locator("#map .noted title")).to_contain_text(["port 110"])
        assert page.locator("img").count() == 0


def test_a_map_with_no_geography_is_spread_out_and_can_be_zoomed():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9))
    with viewing(FakeNetwork.running(graph, request({"x": "0", "y": "1"}, protection="none"))) as (
        page,
        *_,
    ):
        at = places(page)
        assert min(dist(*pair) for pair in combinations(at.values(), 2)) > 15
        assert dist(at["0"], at["80"]) > 5 * dist(at["40"], at["41"])
        expect(page.locator("#map text", has_text="40")).to_have_count(0)
        page.mouse.move(*at["40"])
        for _ in range(3):
            page.mouse.wheel(0, -100)
        expect(page.locator("#map text", has_text="40")).to_have_count(1)


def test_it_asks_for_the_token_and_says_when_the_controller_is_away(att):
    with viewing(FakeNetwork.running(att, load_request(ACME)), Access(TOKEN)) as (page, _, server):
        for token, complaint in (("wröng", "needs its token"), (TOKEN, "token is wrong")):
            expect(page.locator("#trouble")).to_contain_text(complaint)
            assert "acme" not in page.content()
            page.fill("#token", token)
            page.press("#token", "Enter")
        expect(page.locator("#networks")).to_contain_text("acme")
        server.shutdown()
        server.server_close()
        expect(page.locator("#trouble")).to_contain_text("does not answer")


def test_a_circuit_is_made_by_clicks_and_then_by_keys_and_shows_its_record(write):
    def switch(name):
        return page.locator("#map .switch", has_text=f"switch {name}")

    def give(token):
        page.fill("#token", token)
        page.press("#token", "Enter")

    net = FakeNetwork(substrate("ab bc cd da", bandwidth=200, delay_ms=2))
    for port in (("a", 1), ("a", 2), ("c", 7), ("c", 8)):
        net.customers.add(port)
        net.set_port(port, True)
    access = Access(named=NamedTokens(write("tokens", TOKENS)))
    with viewing(net, access) as (page, service, _):
        form, verdict = page.locator("#circuit"), page.locator("#verdict")
        preview, confirm = (form.get_by_role("button", name=its) for its in ("Preview", "Confirm"))
        give(VIEWER)
        page.get_by_role("button", name="New circuit").click()
        for name in "ac":
            switch(name).click()
        expect(page.locator("#a-note")).to_have_text("Free ports: 1, 2.")
        expect(form.get_by_label("Port").last).to_have_value("7")
        form.get_by_label("Name").fill(HTML)
        form.get_by_label("Protection").select_option("path")
        for bandwidth, told in (("ten", "positive number"), ("1G", "cannot be made"), ("50", HTML)):
            form.get_by_label("Bandwidth").fill(bandwidth)
            expect(confirm).to_be_disabled()
            preview.click()
            expect(verdict).to_contain_text(told)
        assert sorted(walks(page, "primary") + walks(page, "backup")) == [[*"abc"], [*"adc"]]
        confirm.click()
        expect(verdict).to_contain_text("Nothing was made. The token of grafana is read-only")
        assert not net.networks
        give(ADA)
        confirm.click()
        expect(page.locator("#networks [aria-pressed=true]")).to_have_text(f"{HTML}protected")
        expect(page.locator("#events")).to_contain_text("was added (by ada)")
        (link,) = net.status(HTML)["embedding"]["links"]
        expect(page.locator("#detail .outage")).to_contain_text(f"at most {link['outage_ms']:g} ms")
        assert (net.networks[HTML].request.links[0].bandwidth, net.port(HTML, "Z")) == (
            50,
            ("c", 7),
        )

        expect(page.locator("#new")).to_be_focused()
        page.keyboard.press("Enter")
        for name in "ca":
            switch(name).press("Enter")
        expect(page.locator("#a-note")).to_have_text("Free ports: 8. In use: 7.")
        expect(page.locator("#z-note")).to_have_text("Free ports: 2. In use: 1.")
        for port, told in (("7", "choose another port"), ("8", "c-a would cost")):
            form.get_by_label("Port").first.select_text()
            page.keyboard.type(f"{port}\n")
            expect(verdict).to_contain_text(told)
        confirm.press("Enter")
        expect(page.locator("#networks [aria-pressed=true] bdi")).to_have_text("c-a")

        expect(page.locator("#availability")).to_contain_text("Availability 100% since")
        with net.lock:
            for _ in range(20):
                net.send(("c", 8), Frame("02:00:00:00:00:01", BROADCAST))
        counts = page.locator("#counters tr", has=page.get_by_role("rowheader", name="A"))
        expect(counts.locator("td")).to_have_text(["2 kB20 packets", *["0 B0 packets"] * 2])
        with net.lock:
            net.set_port(("a", 2), False)
        expect(page.locator("#outages")).to_contain_text("so far")
        expect(page.locator("#outages")).to_contain_text("port 2 of a is down")
        expect(page.locator("#availability")).to_contain_text("in 1 outage")
        service.drains.add(("a", "b"), False, time.time() + 3600, time.time() + 7200)
        expect(page.locator("#drains")).to_contain_text("scheduled link a - b from")
        assert page.locator("img").count() == 0


@pytest.mark.parametrize("path", ["/view/__init__.py", "/view/..%2Fcore.py"])
def test_only_its_own_files_are_served(path):
    with FakeNetwork(substrate("ab")).answering() as service:
        assert create_api(service, "fake").test_client().get(path).status_code == 404
