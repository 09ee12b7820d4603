"""An Open vSwitch with its own daemons, in its own namespace, on the userspace datapath.

One `ovs-vswitchd` polls all of its ports in one thread, so a shared daemon makes every failover
wait for the whole map. A daemon each also makes a switch's death real.
"""

import os
import re
import signal
import subprocess
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from mininet.node import Switch

from mininet_topos import switch_settings
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import NamespaceNode, add_veth, run
from mininet_topos.sandbox import SCRATCH

_CONTROL = "control"  # The switch's interface towards the controller.
# As a batch task, a daemon that is sent a frame does not take the processor from its sender.
_DATABASE = ("nice", "-n19", "ovsdb-server", "-vsyslog:off", "-vconsole:off")
_DAEMON = (
    "chrt",
    "--batch",
    "0",
    "ovs-vswitchd",
    "--disable-system",
    "-vsyslog:off",
    "-vconsole:warn",
)


class Saved(NamedTuple):
    """A switch's tables, as `ovs-ofctl` writes and reads them."""

    meters: list[str]
    groups: list[str]
    rules: list[str]


class OwnDaemonSwitch(NamespaceNode, Switch):
    def __init__(self, name: str, bfd_ms: int | None = None, **params: Any) -> None:
        super().__init__(name, **{**params, "inNamespace": True})
        self._folder, self._bfd_ms = SCRATCH / name, bfd_ms
        self._folder.mkdir()
        folders = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        self._env = {**os.environ, **dict.fromkeys(folders, str(self._folder))}
        # The namespace's own stack must not chatter on the switch's ports.
        self.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")

    def start(self, controllers: Sequence[Any]) -> None:
        (self._controller,) = controllers

    @classmethod
    def batchStartup(cls, switches: Sequence["OwnDaemonSwitch"]) -> Sequence["OwnDaemonSwitch"]:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(cls._boot, switches))
        return switches

    def busiest_ports(self) -> list[str]:
        before = self.packet_counts()
        time.sleep(0.02)
        after = self.packet_counts()
        return sorted(self.intfNames(), key=lambda name: before[name] - after[name])

    def go_dark(self, ports: Sequence[str]) -> None:
        """Stop forwarding, and lose the carriers. They take a millisecond each, in this order."""
        self._daemon.send_signal(signal.SIGSTOP)
        for name in ports:
            self.set_interface(name, up=False)

    def daemon_threads(self) -> list[int]:
        with suppress(FileNotFoundError):
            return [int(thread) for thread in os.listdir(f"/proc/{self._daemon.pid}/task")]
        return []

    def kill_daemon(self) -> None:
        self._daemon.kill()

    def restart(self) -> None:
        """Come back with empty tables, and with the ports still down."""
        self._daemon.wait()
        (self._folder / f"{self.name}.mgmt").unlink(missing_ok=True)
        self._start_daemon()

    def raise_ports(self) -> None:
        for name in self.intfNames():
            self.set_interface(name, up=True)

    def trunks(self) -> dict[str, Any]:
        """The interfaces that lead to other switches, by name, each with its far end."""
        links = (interface.link for interface in self.intfList())
        ways = (way for e in links for way in ((e.intf1, e.intf2), (e.intf2, e.intf1)))
        return {a.name: b for a, b in ways if a.node is self and isinstance(b.node, Switch)}

    def ofctl(self, command: str, *args: str, text: str = "") -> str:
        words = ("ovs-ofctl", "-O", "OpenFlow13", "--no-names", command, self.name, *args)
        return run(*words, env=self._env, text=text)

    def vsctl(self, *args: object) -> str:
        return run("ovs-vsctl", *args, env=self._env)

    def bfd_is_at_speed(self, interface: str) -> bool:
        """Whether both ends have left the one packet a second with which a session starts."""
        if self._daemon.poll() is not None:
            return True  # It has no session to wait for.
        daemon = self._folder / f"ovs-vswitchd.{self._daemon.pid}.ctl"
        shown = run("ovs-appctl", "-t", daemon, "bfd/show", interface)
        return shown.count(f"Minimum TX Interval: {self._bfd_ms}ms") == 2

    def save_tables(self) -> Saved:
        meters = re.findall(r"meter=.*?(?=meter=|$)", " ".join(self.ofctl("dump-meters").split()))
        groups = re.findall(r"group_id=.*", self.ofctl("dump-groups"))
        return Saved(meters, groups, self.ofctl("dump-flows", "--no-stats").splitlines())

    def load_tables(self, saved: Saved) -> None:
        for meter in saved.meters:
            self.ofctl("add-meter", meter)
        # Open vSwitch lets a group name another that comes later.
        self.ofctl("add-groups", "-", text="\n".join(saved.groups))
        self.ofctl("add-flows", "-", text="\n".join(saved.rules))

    def _boot(self) -> None:
        address = self._controller.address_for(int(self.dpid, 16))
        add_veth(_CONTROL, self.pid, self.name, os.getpid())
        self._controller.plug_in(self.name)
        links = f"address add {address} dev {_CONTROL}\nlink set {_CONTROL} up\n"
        run(*self.inside("ip", "-batch", "-"), text=links)

        database = self._folder / "db.sock"
        run("ovsdb-tool", "create", env=self._env)
        server = self.inside(*_DATABASE, f"--remote=punix:{database}")
        self._database = subprocess.Popen(server, env=self._env, stdin=subprocess.DEVNULL)
        wait_until(database.exists, 30, f"the database of switch {self.name}")
        settings = [
            "init",
            "set Open_vSwitch . other_config:stats-update-interval=3600000",
            "set Open_vSwitch . other_config:max-revalidator=5000",
            "set Open_vSwitch . other_config:n-handler-threads=1",
            "set Open_vSwitch . other_config:n-revalidator-threads=1",
            f"set Open_vSwitch . {' '.join(switch_settings.DAEMON)}",
            f"add-br {self.name}",
            f"set Bridge {self.name} datapath_type=netdev {' '.join(switch_settings.BRIDGE)}",
            f"set Bridge {self.name} {switch_settings.datapath_id(int(self.dpid, 16))}",
        ]
        for its in self._controller.instances:
            values = " ".join((f'target="{its.target}"', *switch_settings.CONTROLLER))
            settings.append(f"--id=@{its.name} create Controller {values}")
            settings.append(f"add Bridge {self.name} controller @{its.name}")
        as_trunk, trunks = " ".join(switch_settings.trunk(self._bfd_ms)), self.trunks()
        for port, interface in self.intfs.items():
            settings.append(f"add-port {self.name} {interface}")
            settings.append(f"set Interface {interface} ofport_request={port}")
            if interface.name in trunks:
                settings.append(f"set Interface {interface} {as_trunk}")
        self.vsctl("--no-wait", "--retry", *" -- ".join(settings).split())
        self._start_daemon()

    def _start_daemon(self) -> None:
        log = self._folder / "ovs-vswitchd.log"
        with log.open("w") as output:
            self._daemon = subprocess.Popen(
                self.inside(*_DAEMON),
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

        def listening() -> bool:
            if self._daemon.poll() is not None:
                raise EmulationError(f"ovs-vswitchd stopped ({log.read_text().strip()[-200:]}).")
            return (self._folder / f"{self.name}.mgmt").exists()

        wait_until(listening, 30, f"Open vSwitch to start switch {self.name}")
