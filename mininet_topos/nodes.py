"""Mininet's nodes and links, with commands that are checked and namespaces that we can enter."""

import ctypes
import fcntl
import itertools
import os
import socket
import struct
import subprocess
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mininet.link import Link
from mininet.node import Host, Node

from mininet_topos.errors import EmulationError

_CLONE_NEWNET = 0x40000000
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 0x1
_IFREQ = struct.Struct("16sH22x")
_libc = ctypes.CDLL(None, use_errno=True)
_interface_indexes = itertools.count(1000)


def run(*command: object, env: Mapping[str, str] | None = None, text: str = "") -> str:
    """Run a program on `text`, with no shell, and return its output. A failure is an error."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, env=env, input=text, capture_output=True, text=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        raise EmulationError(f"'{' '.join(words)[:100]}' hung; try again.") from None
    if done.returncode:
        cause = " ".join((done.stderr or done.stdout).split())
        raise EmulationError(f"'{' '.join(words)[:100]}' failed ({cause}).")
    return done.stdout


def next_interface_index() -> int:
    """Return an index that no interface of the emulation has, in any namespace."""
    return next(_interface_indexes)


def add_veth(name: str, pid: int, peer: str, peer_pid: int) -> None:
    """Join the namespaces of two processes."""
    # Linux reports a lost carrier at once only if the two ends have different indexes. Left to
    # itself it numbers each namespace from 1, and then a report can come a second late.
    ends = [
        f"name {end} index {next_interface_index()} netns {owner}"
        for end, owner in ((name, pid), (peer, peer_pid))
    ]
    run(*f"ip link add {ends[0]} type veth peer {ends[1]}".split())


class VethLink(Link):
    @classmethod
    def makeIntfPair(
        cls, name1: str, name2: str, mac1: str, mac2: str, node1: Node, node2: Node, **_: Any
    ) -> None:
        add_veth(name1, node1.pid, name2, node2.pid)


class NamespaceNode(Node):
    def inside(self, *command: object) -> list[str]:
        """The command line that runs `command` in this node's network."""
        # Mininet's `mnexec -a` also joins the mount namespace, which would step out of a chroot.
        return ["nsenter", f"--net=/proc/{self.pid}/ns/net", *map(str, command)]

    def open_socket(
        self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM, protocol: int = 0
    ) -> socket.socket:
        """A socket that lives in this node's network."""
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as there:
            _enter(there.fileno())
            try:
                return socket.socket(family, kind, protocol)
            finally:
                _enter(home.fileno())

    def set_interface(self, name: str, up: bool) -> None:
        """By a system call: starting `ip` would take as long as the outage that we measure."""
        reply = fcntl.ioctl(self._control, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0))
        flags = _IFREQ.unpack(reply)[1] & ~_IFF_UP | up * _IFF_UP
        fcntl.ioctl(self._control, _SIOCSIFFLAGS, _IFREQ.pack(name.encode(), flags))

    def packet_counts(self) -> dict[str, int]:
        """The packets that each interface has received and sent."""
        with open(f"/proc/{self.pid}/net/dev") as table:
            rows = [line.replace(":", " ").split() for line in table][2:]
        return {row[0]: int(row[2]) + int(row[10]) for row in rows}

    @cached_property
    def _control(self) -> socket.socket:
        return self.open_socket()


class CustomerHost(NamespaceNode, Host):
    def config(self, **params: Any) -> Any:
        # The userspace datapath passes frames on as they are, so the host must finish them.
        run(*self.inside("ethtool", "-K", self.defaultIntf().name, "tx", "off", "gso", "off"))
        return super().config(**params)


def _enter(namespace: int) -> None:
    if _libc.setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
