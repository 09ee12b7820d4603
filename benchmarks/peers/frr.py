"""FRR's IS-IS in the place of a switch: in its namespace, on its interfaces, over Linux routing."""

import json
import os
import socket
import subprocess
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import run
from mininet_topos.sandbox import SCRATCH
from mininet_topos.switch import OwnDaemonSwitch

PROGRAMS = Path("/usr/lib/frr")
BFD_MS = 30  # As the emulation's switches have it. Two cores keep up no shorter interval.

_DAEMONS = ("zebra", "bfdd", "isisd")
_KERNEL = ("ip_forward=1", "conf/all/rp_filter=0", "conf/all/ignore_routes_with_linkdown=1")
_BFD = f"""bfd
 profile fast
  receive-interval {BFD_MS}
  transmit-interval {BFD_MS}
  detect-multiplier 3
"""
# Every timer is at its lowest. They come before `net`, or the first LSP would wait for 30 s.
_ISIS = """router isis backbone
 lsp-gen-interval 1
 spf-interval 1
 spf-delay-ietf init-delay 0 short-delay 0 long-delay 0 holddown 0 time-to-learn 0
 is-type level-2-only
 metric-style wide
 net 49.0001.0000.0000.{number:04x}.00
 redistribute ipv4 kernel level-2
"""
_TRUNK = """interface {name}
 ip router isis backbone
 isis network point-to-point
 isis hello-interval 1
 isis metric {metric}
 isis bfd
 isis bfd profile fast
"""


class Trunk(NamedTuple):
    name: str
    address: IPv4Address  # In a /31.
    metric: int


def check_installed() -> None:
    if not all((PROGRAMS / name).exists() for name in _DAEMONS):
        raise EmulationError("FRR is missing; run 'apt-get install frr'.")


def prepare_sandbox() -> None:
    """Whatever their flags say, the daemons write here."""
    for folder in ("/run", "/var/tmp"):
        run("mount", "-t", "tmpfs", "-o", "mode=1777", "survnet", folder)


class Router:
    def __init__(
        self,
        node: OwnDaemonSwitch,
        trunks: Sequence[Trunk],
        hosts: Mapping[str, tuple[str, str]],
    ) -> None:
        """`hosts` has the IP and MAC address of the host on each of the other interfaces."""
        self._node, self._trunks, self._folder = node, trunks, SCRATCH / f"frr-{node.name}"
        self._folder.mkdir()
        self._folder.chmod(0o777)  # The daemons give up root.
        run(*node.inside("sysctl", "-q", *(f"net/ipv4/{its}" for its in _KERNEL)))
        lines = [f"address add {trunk.address}/31 dev {trunk.name}" for trunk in trunks]
        for name, (ip, mac) in hosts.items():
            lines += f"route add {ip} dev {name}", f"neighbour add {ip} lladdr {mac} dev {name}"
        run(*node.inside("ip", "-batch", "-"), text="\n".join(lines))
        isis = _ISIS.format(number=int(node.dpid, 16))
        isis += "".join(_TRUNK.format(**trunk._asdict()) for trunk in trunks)
        self._daemons = list(map(self._start, _DAEMONS, ("", _BFD, isis)))

    def is_adjacent(self) -> bool:
        """Tell whether BFD, which IS-IS starts for each adjacency, runs at speed on every trunk."""
        for name, daemon in zip(_DAEMONS, self._daemons, strict=True):
            if daemon.poll() is not None:
                raise EmulationError(f"FRR's {name} has crashed on {self._node.name}; try again.")
        peers = json.loads(self.ask("bfdd", "show bfd peers json"))
        fast = [p for p in peers if (p["status"], p["remote-transmit-interval"]) == ("up", BFD_MS)]
        return len(fast) == len(self._trunks)

    def use_alternates(self) -> None:
        """One loop-free alternate for each route, as zebra 8.4 can crash on several."""
        each = ((f"interface {its.name}", "isis fast-reroute lfa", "exit") for its in self._trunks)
        one = "router isis backbone", "fast-reroute load-sharing disable", "exit"
        self.ask("isisd", "configure terminal", *one, *chain.from_iterable(each))

    def ask(self, daemon: str, *commands: str) -> str:
        """Use the daemon's own socket, as `vtysh` takes a core for a moment to start."""
        with socket.socket(socket.AF_UNIX) as vty:
            vty.settimeout(30)
            vty.connect(str(self._folder / f"{daemon}.vty"))
            for line in ("enable", *commands):
                vty.sendall(line.encode() + b"\0")
                answer = b""
                while answer[-4:-1] != b"\0\0\0":  # And then one byte of status.
                    if not (part := vty.recv(65536)):
                        raise EmulationError(f"{daemon} of {self._node.name} has stopped.")
                    answer += part
                if answer[-1]:
                    raise EmulationError(f"{daemon} refuses '{line}' ({answer[:-4].decode()}).")
        return answer[:-4].decode()

    def daemon_threads(self) -> list[int]:
        return [int(its) for d in self._daemons for its in os.listdir(f"/proc/{d.pid}/task")]

    def _start(self, name: str, settings: str) -> subprocess.Popen[bytes]:
        folder = self._folder
        (config := folder / f"{name}.conf").write_text(settings)
        flags = ["-f", config, "-i", folder / f"{name}.pid", "-z", folder / "zebra.api", "-P", 0]
        flags += "--vty_socket", folder, "--limit-fds", 1024, "--log", "stdout"
        flags += ["--bfdctl", folder / "bfdd.sock"] * (name == "bfdd")
        with (log := folder / f"{name}.log").open("w") as output:
            daemon = subprocess.Popen(
                self._node.inside(PROGRAMS / name, *flags),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

        def listening() -> bool:
            if daemon.poll() is not None:
                raise EmulationError(f"{name} stopped ({log.read_text().strip()[-300:]}).")
            return (folder / f"{name}.vty").exists()

        wait_until(listening, 30, f"{name} of {self._node.name}")
        return daemon
