"""The commands that speak to a running controller. Each returns its exit status."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

from embedding import InputError, load_request
from ryu_apps.addresses import DEFAULT_API
from ryu_apps.tokens import read_token
from survnet import drains, listings
from survnet.client import Client, Refusal, Unreachable, network_path
from survnet.optimising import optimise
from survnet.ping import ping, trace
from survnet.summaries import tell_of_keys
from survnet.switch.adopt import adopt

Outcome = tuple[Any, str]  # For --json, and for people.


def run(args: Namespace) -> int:
    try:
        data, summary = _ACTIONS[args.command, args.action](client_for(args), args)
    except (Unreachable, Refusal) as error:
        answer: Any = error.answer if isinstance(error, Refusal) else {"error": str(error)}
        status = error.status if isinstance(error, Refusal) else None
        lines = [f"survnet: {explain(error)}", *listings.stuck(answer.get("networks", ()))]
        print("\n".join(lines), file=sys.stderr)
        if args.json:
            print(json.dumps(answer))
        unmet = "status" in answer or "networks" in answer
        return 1 if unmet or status == HTTPStatus.UNPROCESSABLE_ENTITY else 2
    print(json.dumps(data) if args.json else summary)
    is_refused = "status" in data and "nodes" not in data
    return 1 if is_refused or data.get("stopped") or data.get("ok") is False else 0


def explain(error: Unreachable | Refusal) -> str:
    if isinstance(error, Refusal) and error.status == HTTPStatus.UNAUTHORIZED:
        return "the token is missing or wrong; give --token-file, or set SURVNET_TOKEN."
    return str(error)


def _add(client: Client, args: Namespace) -> Outcome:
    network = client.call("POST", "/v1/networks" + _query(args), _request(args))
    return network, listings.network(network)


def _change(client: Client, args: Namespace) -> Outcome:
    request = _request(args)
    network = client.call("PUT", network_path(request["name"]) + _query(args), request)
    return network, listings.network(network)


def _preview(client: Client, args: Namespace) -> Outcome:
    result = client.call("POST", "/v1/preview" + _query(args), request := _request(args))
    return result, listings.preview(request, result)


def _list(client: Client, args: Namespace) -> Outcome:
    answer = client.call("GET", "/v1/networks")
    return answer, listings.networks(answer["networks"])


def _show(client: Client, args: Namespace) -> Outcome:
    network = client.call("GET", network_path(args.name))
    return network, listings.network(network)


def _remove(client: Client, args: Namespace) -> Outcome:
    client.call("DELETE", network_path(args.name))
    return {"removed": args.name}, f"{args.name} was removed."


_ACTIONS: dict[tuple[str, str], Callable[[Client, Namespace], Outcome]] = {
    ("network", "add"): _add,
    ("network", "change"): _change,
    ("network", "preview"): _preview,
    ("network", "list"): _list,
    ("network", "show"): _show,
    ("network", "ping"): ping,
    ("network", "trace"): trace,
    ("network", "remove"): _remove,
    ("network", "optimise"): optimise,
    ("switch", "adopt"): adopt,
    ("drain", "add"): drains.add,
    ("drain", "list"): drains.show,
    ("drain", "remove"): drains.remove,
}


def client_for(args: Namespace) -> Client:
    token = os.environ.get("SURVNET_TOKEN", "").strip()
    if args.token_file:
        token = read_token(args.token_file)
    elif not (token.isascii() and token.isprintable()):
        raise InputError("SURVNET_TOKEN holds characters that no token has; set it again.")
    given = " ".join(args.api or [os.environ.get("SURVNET_API", "")])
    addresses = given.replace(",", " ").split() or [DEFAULT_API]
    return Client(addresses, token, args.ca_file or os.environ.get("SURVNET_CA_FILE"))


def _request(args: Namespace) -> dict[str, Any]:
    tell_of_keys(request := load_request(args.request))
    return request.to_dict()


def _query(args: Namespace) -> str:
    return f"?{urlencode({'algorithm': args.algorithm})}" if args.algorithm else ""
