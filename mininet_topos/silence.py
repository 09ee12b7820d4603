"""Silent failures: an interface drops all that it is to send, and keeps its carrier."""

import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from mininet_topos.errors import EmulationError

_LOADING_SECONDS = 0.05


def set_silent(interfaces: Iterable[Any], silent: bool) -> None:
    """All at nearly the same moment: a lag between a link's two ends would count as outage."""
    scripts: dict[Any, str] = defaultdict(str)
    for interface in interfaces:
        table = f"table netdev silence_{interface.name.replace('-', '_')}"
        hook = f'type filter hook egress device "{interface.name}" priority 0; policy drop;'
        rest = f" {{ chain out {{ {hook} }}; }}" if silent else f"\ndelete {table}"
        scripts[interface.node] += f"add {table}{rest}\n"
    started = {
        subprocess.Popen(
            node.inside("nft", "-f", "-"), stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ): script
        for node, script in scripts.items()
    }
    time.sleep(_LOADING_SECONDS)
    for process, script in started.items():
        assert process.stdin
        process.stdin.write(script)
        process.stdin.close()
    for process in started:
        with process:
            assert process.stderr
            complaint = " ".join(process.stderr.read().split())
        if process.returncode:
            raise EmulationError(
                f"nft cannot drop packets here ({complaint[:200]}); it needs Linux 5.16 or later."
            )
