"""`survnet network ping` and `trace`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from survnet.client import Client, network_path
from survnet.listings import route

Answer = Mapping[str, Any]


def ping(client: Client, args: Namespace) -> tuple[Answer, str]:
    query = "" if args.count is None else f"?count={args.count}"
    answer = client.call("POST", f"{network_path(args.name)}/ping{query}")
    return answer, listing(answer)


def trace(client: Client, args: Namespace) -> tuple[Answer, str]:
    answer = client.call("POST", f"{network_path(args.name)}/trace")
    return answer, listing(answer)


def listing(answer: Answer) -> str:
    lines, paths = [], [path for link in answer["links"] for path in link["paths"]]
    width = max((len(path["role"]) for path in paths), default=0)
    for link in answer["links"]:
        lines.append(f"{link['source']} - {link['target']}")
        lines += (
            [] if link["paths"] else ["  No frame crosses a link for it, so nothing is probed."]
        )
        ways_back = [
            its for its in link["paths"] if its["role"] == "crankback" and not its["reason"]
        ]
        for path in (its for its in link["paths"] if its not in ways_back):
            use = "in use" if path["active"] else "idle"
            lines.append(f"  {path['role']:{width}}  {route(path)}  ({use})")
            details = _losses if "sent" in path else _hops
            verdict = [f"{path['status'].upper()}: {path['reason']}"] if path["reason"] else []
            lines += (f"  {'':{width}}  {line}" for line in (*details(path), *verdict))
        if ways_back:
            lines.append(f"  crankback  {len(ways_back)} way(s) back from a failure pass")
    others = Counter(path["status"] for path in paths if path["status"] != "ok")
    verdict = [f"{count} path(s) {status}" for status, count in sorted(others.items())]
    return "\n".join([*lines, f"{answer['name']}: {', '.join(verdict) or 'all paths pass'}."])


def _losses(path: Answer) -> Iterator[str]:
    if path["sent"]:
        line = f"{path['sent']} sent, {path['received']} received, {path['loss']:.0%} loss"
        rtt = path["rtt_ms"]
        yield line + (", round trip min/avg/max {min}/{avg}/{max} ms".format(**rtt) if rtt else "")


def _hops(path: Answer) -> Iterator[str]:
    for key in ("there", "back") if path["status"] != "unknown" else ():
        if hops := path[key]:
            crossed = (f" > {hop['switch']} {hop['ms']:.1f} ms" for hop in hops[1:])
            rest = "" if len(hops) == len(path["nodes"]) else " > *"
            yield f"{key + ':':6} {hops[0]['switch']}{''.join(crossed)}{rest}"
