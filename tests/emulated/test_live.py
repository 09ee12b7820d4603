"""`survnet demo --live`, clicked in a browser."""

import json
import re
import signal
import socket
import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import page_at
from tests.samples import SCRIPTS

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]


@pytest.fixture
def url(write):
    """Of a demo on a ring, which has to end well on Ctrl-C."""
    links = "a,b,,\nb,c,,\nc,d,1,duct\nc,d,2,\nd,e,,\ne,f,,\nf,g,1,duct\nf,g,2,\ng,h,,\nh,a,,\n"
    ring = write("ring.csv", f"source,target,key,risk_groups\n{links}")
    with subprocess.Popen(
        [SCRIPTS / "survnet", "demo", ring, "--live", "--port", "0", "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as demo:
        try:
            yield (url := json.loads(demo.stdout.readline())["url"])
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    socket.create_server(("127.0.0.1", urlsplit(url).port)).close()


def test_clicks_fail_and_repair_and_show_the_outage(url):
    with page_at(url) as page:
        results = page.locator("#measured tr:has(td)")

        def click(element):
            """The outcome, and the probes lost."""
            count, key = results.count(), json.dumps(element, separators=(",", ":"))
            target = page.locator(f"[data-element='{key}']")
            expect(target).to_be_attached()
            # A cable's cross is on its lane, which the middle of its bounding box is not.
            if isinstance(element, list):
                (target := target.locator(".cross")).evaluate("its => its.style.display = 'inline'")
            if isinstance(element, dict):  # Its button moves as the side panel fills.
                target.press("Enter")
            else:
                box = target.bounding_box()
                page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            expect(results).to_have_count(count + 1)
            _, outcome, lost = results.first.locator("td").all_text_contents()
            return outcome, int(lost.split()[0])

        def get(path):
            return page.request.get(url + path).json()

        paths = get("v1/networks/demo")["embedding"]["links"][0]["paths"]
        link, other = (sorted(path["nodes"][:2]) for path in paths)
        assert re.fullmatch(r"[\d.]+ ms", click(link)[0])
        expect(page.locator("#detail")).to_contain_text("sends on its backup")
        expect(page.locator("#map .link.failed")).to_have_count(1)

        # A switch comes back without the link that was failed before it.
        assert click(link[1])[0].endswith(" ms")
        refused = page.request.post(f"{url}live/repair", data={"element": link})
        assert "repair it first" in refused.json()["error"]
        click(link[1])
        expect(page.locator("#map .switch.failed")).to_have_count(0)
        expect(page.locator("#map .link.failed")).to_have_count(1)

        # A group takes its own cables alone, and they come back only with it.
        assert click({"risk_group": "duct"})[0].endswith(" ms")
        expect(page.locator("#map .link.failed")).to_have_count(3)
        refused = page.request.post(f"{url}live/fail", data={"element": ["d", "c", "1"]})
        assert "risk group duct is down" in refused.json()["error"]
        click(["c", "d", "2"])
        expect(page.locator("#faults")).to_contain_text("cable 2 of link c - d is down")

        outcome, lost = click("a")  # The switch of an endpoint.
        assert (outcome, lost > 1000) == ("cut off", True)
        expect(page.locator("#networks .state")).to_have_text("down")

        failed = get("live/state")["failed"]
        for headers in ({"Origin": "http://example.net"}, {"Host": "example.net"}):
            sent = page.request.post(f"{url}live/fail", data={"element": other}, headers=headers)
            assert sent.status == 403
        for element in ("nowhere", ["a", "e"], ["c", "d", "3"], {"risk_group": "x"}, [], None, 7):
            assert page.request.post(f"{url}live/fail", data={"element": element}).status == 400
        assert get("live/state")["failed"] == failed
