"""What an emulation needs of the machine."""

import os
import shutil
import subprocess
import sys

from embedding.errors import InputError

UNSHARE = (
    "unshare",
    "--net",
    "--mount",
    "--pid",
    "--ipc",
    "--fork",
    "--kill-child",
    "--mount-proc",
)

_PROGRAMS = {
    "ovs-vswitchd": "Open vSwitch (openvswitch-switch)",
    "ovsdb-server": "Open vSwitch (openvswitch-switch)",
    "mnexec": "Mininet (mininet)",
    "ifconfig": "ifconfig (net-tools)",
    "ip": "ip (iproute2)",
    "ethtool": "ethtool",
    "unshare": "unshare (util-linux)",
}


def environment() -> dict[str, str]:
    """Ours, with the folders of root's programs, which a plain `su` leaves off the path."""
    return {**os.environ, "PATH": f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"}


def check_silent_failures() -> None:
    if not shutil.which("nft", path=environment()["PATH"]):
        raise InputError("--silent needs nft (nftables); install it, or run scripts/setup.")


def check_traffic_control(flag: str) -> None:
    if not shutil.which("tc", path=environment()["PATH"]):
        raise InputError(f"{flag} needs tc (iproute2); install it, or run scripts/setup.")


def check_machine() -> None:
    if sys.platform != "linux":
        raise InputError("emulation needs Linux; run it in a Debian or Ubuntu virtual machine.")
    if os.geteuid() != 0:
        raise InputError("emulation needs root to make network namespaces; run it with sudo.")
    env = environment()
    for program, package in _PROGRAMS.items():
        if not shutil.which(program, path=env["PATH"]):
            raise InputError(f"{package} is not installed; install it, or run scripts/setup.")
    if not os.path.exists("/dev/net/tun"):
        raise InputError(
            "/dev/net/tun is missing, and Open vSwitch needs it; "
            "run 'modprobe tun', or start the container with --privileged."
        )
    trial = subprocess.run([*UNSHARE, "true"], env=env, capture_output=True, text=True)
    if trial.returncode:
        raise InputError(
            f"this machine refuses new namespaces ({trial.stderr.strip()}); "
            "if it is a container, start it with --privileged."
        )
