"""The controller on networks that `mn` built, with one Open vSwitch for all switches."""

import json
import os
import shutil
import subprocess
import urllib.request
from contextlib import suppress
from itertools import pairwise

import pytest

from embedding import load_request
from embedding.maps import node_link
from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from mininet_topos.sandbox import SCRATCH
from tests.samples import ROOT, SCRIPTS, request_data, substrate

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

CUSTOM = ROOT / "mininet_topos" / "custom.py"
# `mn` sets kernel limits for the whole machine, and after an error it kills processes by name.
TAMED = "from mininet.net import Mininet\nMininet.inited = True\ncleanup = lambda: None\n"
SYSTEM_MN = shutil.which("mn", path=os.defpath) or str(SCRIPTS / "mn")


def api(path, body=None):
    data = body and json.dumps(body).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:8080/v1/{path}", data, timeout=60) as response:
        return json.load(response)


def start_mn(*arguments, mn=SYSTEM_MN):
    (SCRATCH / "tamed.py").write_text(TAMED)
    return subprocess.Popen(
        [mn, "--custom", SCRATCH / "tamed.py", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=SCRATCH,
        env={**os.environ, "HOME": str(SCRATCH)},
    )


class Lab:
    """What a user would start: Open vSwitch, `ryu-manager`, and `mn` with its prompt."""

    def __init__(self, arguments, size, config=None, mn=SYSTEM_MN):
        os.environ |= dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(SCRATCH))
        quiet = "-vsyslog:off", "-vconsole:off", "--detach", "--no-chdir"
        run("ovsdb-tool", "create")
        run("ovsdb-server", f"--remote=punix:{SCRATCH}/db.sock", *quiet)
        run("ovs-vsctl", "--no-wait", "init")
        run("ovs-vswitchd", "--disable-system", *quiet)
        settings = ["--config-file", config] if config else []
        command = [SCRIPTS / "ryu-manager", *settings, "ryu_apps.controller"]
        self.controller = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=SCRATCH)
        if os.path.isdir("/sys/module/openvswitch"):
            arguments = [*arguments, "--switch=ovs,datapath=user"]
        self.mn = start_mn(*arguments, mn=mn)
        self.greeting = self.until_prompt()
        wait_until(lambda: self.seen() == size, 90, "the controller to discover the network")

    def seen(self):
        with suppress(OSError):
            topology = api("topology")
            switches = sum(node["connected"] for node in topology["nodes"])
            return switches, sum(link["up"] for link in topology["links"])
        return None

    def until_prompt(self):
        said = b""
        while not said.endswith(b"mininet> "):
            more = os.read(self.mn.stdout.fileno(), 65536)
            assert more, said.decode()
            said += more
        return said.decode()

    def type(self, line):
        os.write(self.mn.stdin.fileno(), f"{line}\n".encode())
        return self.until_prompt()

    def pings(self, a, b):
        return "1480 bytes from" in self.type(f"{a} ping -c1 -i0.1 -w2 -s1472 -Mdo {b}")


def carrying(network):
    """The links of the paths that carry a network's first virtual link."""
    paths = network["embedding"]["links"][0]["paths"]
    return [hop for path in paths if path["role"] == "primary" for hop in pairwise(path["nodes"])]


def on_att(_emit):
    lab = Lab(["--custom", CUSTOM, "--topo", "att"], (25, 56), ROOT / "examples" / "att.conf")
    names = {words[2]: words[0] for words in map(str.split, lab.greeting.splitlines()) if words[2:]}
    answered = {"no network": lab.pings("h1", "h18")}
    lab.type("h1 ip neighbour flush all")
    network = api("networks", load_request(ROOT / "examples" / "mininet-att.yaml").to_dict())
    answered |= {"network": lab.pings("h1", "h18"), "outsider": lab.pings("h1", "h2")}
    lab.type(f"link {' '.join(names[switch] for switch in carrying(network)[0])} down")
    answered["link down"] = lab.pings("h1", "h18")
    wait_until(lambda: api("networks/lab")["home"], 20, "a stand-in")
    lab.type("h18 iperf3 -s -1 -D; sleep 0.5")
    answered["TCP"] = "iperf Done" in lab.type("h1 timeout 20 iperf3 -c h18 -n 1M")
    return answered, api("networks/lab")["state"]


def test_mn_builds_att_for_ryu_manager():
    answered, state = sandbox.run(on_att)
    assert [stage for stage, worked in answered.items() if not worked] == ["no network", "outsider"]
    assert state == "protected"


def on_a_file(_emit, path, config):
    lab = Lab(["--custom", CUSTOM, f"--topo=map,{path}"], (4, 4), config, SCRIPTS / "mn")
    nodes = {n: {"attach": {"switch": switch, "port": 1}} for n, switch in ("xa", "yb")}
    api("networks", request_data(nodes, protection="none"))
    return lab.pings("h1", "h2")


def test_mn_builds_any_map_file(write):
    ring = write("a ring.json", node_link.to_dict(substrate("ab bc cd da")))
    assert sandbox.run(on_a_file, ring, write("ring.conf", f"[survnet]\nsubstrate = {ring}\n"))


def refusal(_emit, topology):
    mn = start_mn("--custom", CUSTOM, "--topo", topology)
    return mn.communicate(timeout=60)[0].decode(), mn.returncode


@pytest.mark.parametrize(
    ("topology", "message"),
    [("map,nowhere.gml", "nowhere.gml: no such file"), ("rocketfuel", "--topo rocketfuel,AS")],
)
def test_a_bad_map_stops_mn_before_it_would_clean_up(topology, message):
    said, status = sandbox.run(refusal, topology)
    assert (status, message in said, "Cleaning up" in said) == (2, True, False), said


def on_a_torus(_emit):
    """Two networks on the stock topology, with a link of each cut and then a second one."""
    stock = ["--topo=torus,4,4", "--controller=remote,port=6653", "--switch=ovs,datapath=user"]
    lab = Lab(stock, (16, 32))
    ends = {"dedicated": ("1x1", "3x3"), "path": ("1x3", "3x1")}

    def dpid(place):
        return f"{int(place[0]) * 256 + int(place[2]):016x}"

    def cut(protection):
        link = carrying(api(f"networks/{protection}"))[0]
        return "link " + " ".join(f"s{int(s[-4:-2])}x{int(s[-2:])}" for s in link) + " down"

    def talk():
        return [lab.pings(f"h{a}", f"h{b}") for a, b in ends.values()]

    def restored():
        networks = api("networks")["networks"]
        return all(n["state"] == "protected" and n["home"] for n in networks)

    for protection, places in ends.items():
        attach = [{"attach": {"switch": dpid(place), "port": 1}} for place in places]
        nodes = dict(zip("xy", attach, strict=True))
        api("networks", request_data(nodes, name=protection, protection=protection))
    answered = [talk()]
    for line in list(map(cut, ends)):
        lab.type(line)
    answered.append(talk())
    wait_until(restored, 20, "protection to be restored")
    second = cut("dedicated")
    lab.controller.kill()
    lab.type(second)
    return [*answered, talk()], lab.pings("h1x1", "h3x1")


def test_it_runs_a_stock_torus_by_attach():
    answered, across_networks = sandbox.run(on_a_torus)
    assert answered == [[True, True]] * 3
    assert not across_networks
