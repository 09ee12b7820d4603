"""Maps for Mininet's own command: `mn --custom mininet_topos/custom.py --topo att`.

The topologies are `att`, `rocketfuel,AS`, `zoo,NAME` and `map,FILE`. `mn` runs this text, and
makes each of its names a global of its own, so all else is in `stock.py`.
"""

import inspect
import os
import sys
from pathlib import Path

try:
    from mininet_topos import stock
except (ImportError, SyntaxError):
    # This is the system's `mn`, whose Python lacks our libraries. Our environment has another.
    _folders = Path(inspect.stack()[0].filename).resolve().parents
    for _environment in (_folders[1] / ".venv", *_folders[3:5]):
        _mn = _environment / "bin" / "mn"
        if (_environment / "pyvenv.cfg").exists() and _mn.exists():
            if _environment != Path(sys.prefix).resolve():
                os.execv(_mn, [str(_mn), *sys.argv[1:]])
            break
    print("survnet: its libraries are not installed; run scripts/setup.", file=sys.stderr)
    sys.exit(2)

topos = stock.TOPOLOGIES
switches = {"default": stock.default_switch()}
hosts = {"proc": stock.CustomerHost}
findController = stock.default_controller
