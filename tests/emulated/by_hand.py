"""A network as an operator builds it: `ovs-vsctl`, `ip`, a config file and `ryu-manager`.

Nothing of `mininet_topos` shapes it. Make one only inside `sandbox.run`.
"""

import json
import os
import secrets
import socket
import struct
import subprocess
import time
from contextlib import suppress

from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from mininet_topos.sandbox import SCRATCH
from survnet.client import Client, Unreachable
from tests.samples import SCRIPTS

_ALL_PROTOCOLS, _SOL_PACKET, _AUXDATA, _HAS_VLAN = 3, 263, 8, 0x10
_AUXDATA_FIELDS = struct.Struct("I12xHH")  # Status, and the tag that the kernel has taken off.


class Customer:
    """What is plugged into a customer's port. It sends and hears whole frames."""

    def __init__(self, interface, vlan, number):
        self._tag = b"" if vlan is None else struct.pack("!HH", 0x8100, vlan)
        self._address = bytes([2, 0, 0, 0, 0, number])
        self._socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS)
        )
        self._socket.setsockopt(_SOL_PACKET, _AUXDATA, 1)
        self._socket.bind((interface, 0))

    def reaches(self, other, seconds=2):
        """Whether a full-size broadcast, sent again until it gets there, arrives once and whole."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            head = b"\xff" * 6 + self._address
            body = b"\x88\xb5" + secrets.token_bytes(1500)
            other.heard(0.001)
            self.send(head + self._tag + body)
            if copies := other.heard(0.05).count(head + other._tag + body):
                return copies == 1
        return False

    def send(self, frame):
        self._socket.send(frame)

    def heard(self, seconds):
        frames, deadline = [], time.monotonic() + seconds
        with suppress(TimeoutError):
            while (left := deadline - time.monotonic()) > 0:
                self._socket.settimeout(left)
                frame, ((_, _, extra),), _, sender = self._socket.recvmsg(2000, 64)
                status, vlan, kind = _AUXDATA_FIELDS.unpack(extra)
                tag = struct.pack("!HH", kind, vlan) if status & _HAS_VLAN else b""
                if sender[2] != socket.PACKET_OUTGOING:
                    frames.append(frame[:12] + tag + frame[12:])
        return frames


class HandBuilt:
    def __init__(self, links, *settings, no_transit=""):
        """`links` is such as "ab bc". The interface `a-b` is a's end of its cable to b."""
        assert os.getpid() == 1, "this would change the machine's own network"
        self._links, self._customers = links.split(), 0
        self.api, self._ports = Client("127.0.0.1:8080"), set()
        os.environ |= dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(SCRATCH))
        with (
            suppress(FileNotFoundError),
            open("/proc/sys/net/ipv6/conf/default/disable_ipv6", "w") as f,
        ):
            f.write("1")
        quiet = "-vsyslog:off", "-vconsole:off", "--detach", "--no-chdir"
        run("ovsdb-tool", "create")
        run("ovsdb-server", f"--remote=punix:{SCRATCH}/db.sock", *quiet)
        run("ovs-vsctl", "--no-wait", "init")
        run("ovs-vswitchd", "--disable-system", *quiet)

        lines = ["[DEFAULT]", "ofp_listen_host = 127.0.0.1", "[survnet]", "state = state.db"]
        for dpid, switch in enumerate(sorted(set("".join(self._links))), 1):
            transit = switch not in no_transit
            lines.append(f'switch = {{id: {switch}, dpid: "{dpid:x}", transit: {transit}}}')
            self.vsctl(
                f"add-br {switch} -- set Bridge {switch} datapath_type=netdev fail_mode=secure "
                f"protocols=OpenFlow13 other_config:datapath-id={dpid:016x} "
                f"-- set-controller {switch} tcp:127.0.0.1:6653 "
                f"-- set Controller {switch} connection-mode=out-of-band max_backoff=1000"
            )
        for port, (a, b) in enumerate(self._links, 11):
            self._cable(f"{a}-{b}", f"{b}-{a}")
            self._plug(a, port, f"{a}-{b}")
            self._plug(b, port, f"{b}-{a}")
        (SCRATCH / "survnet.conf").write_text("\n".join([*lines, "hold_down = 0.5", *settings, ""]))
        self.start_controller()

    def vsctl(self, words):
        return run("ovs-vsctl", *words.split())

    def customer(self, switch, port=1, vlan=None):
        if (switch, port) not in self._ports:
            self._ports.add((switch, port))
            self._cable(f"{switch}-{port}", f"host-{switch}-{port}")
            self._plug(switch, port, f"{switch}-{port}")
        self._customers += 1
        return Customer(f"host-{switch}-{port}", vlan, self._customers)

    def set_link(self, a, b, up):
        run("ip", "link", "set", f"{a}-{b}", "up" if up else "down")

    def start_controller(self):
        def has_every_link():
            with suppress(Unreachable):
                links = self.api.call("GET", "/v1/topology")["links"]
                in_sync = self.api.call("GET", "/healthz")["in_sync"]
                return in_sync and sum(link["up"] for link in links) == len(self._links)

        with (SCRATCH / "controller.log").open("a") as log:
            command = [SCRIPTS / "ryu-manager", "--config-file=survnet.conf", "ryu_apps.controller"]
            self.controller = subprocess.Popen(command, stderr=log, cwd=SCRATCH)
        wait_until(has_every_link, 90, "the controller to discover every link")

    def kill_controller(self):
        self.controller.kill()
        self.controller.wait()

    def survnet(self, *argv, request=None):
        """Run the command line, on a request if there is one. Return its status and all it said."""
        if request is not None:
            (SCRATCH / "request.json").write_text(json.dumps(request))
            argv = (*argv, SCRATCH / "request.json")
        done = subprocess.run([SCRIPTS / "survnet", *argv], capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    def wait_until_home(self, name):
        def is_home():
            shown = self.api.call("GET", f"/v1/networks/{name}")
            settled = shown["active"] == "primary" and not (shown["home"] or shown["restoring"])
            return settled and shown["state"].endswith("protected")

        wait_until(is_home, 30, f"{name} to be whole again")

    def _cable(self, one, other):
        run("ip", "link", "add", "name", one, "up", "type", "veth", "peer", "name", other)
        run("ip", "link", "set", other, "up")

    def _plug(self, switch, port, interface):
        self.vsctl(
            f"add-port {switch} {interface} -- set Interface {interface} ofport_request={port}"
        )
