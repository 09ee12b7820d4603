"""Everything that commit 7d0b9f4 offered to its users is still there.

The interface is described as facts about its parts, such as "seed defaults to 0" about
`embedding.embed`. A released part must keep every fact, and may gain more. Facts that begin with
"requires" go the other way: a part may lose them, and must not gain any.

The released facts are recorded by running this file on a checkout of the release:

    cd RELEASE && PYTHONPATH=. python HERE/test_released_interface.py \
        > HERE/stores/7d0b9f4-interface.json
"""

import argparse
import inspect
import io
import json
import os
import re
import tempfile
import typing
from collections import defaultdict
from contextlib import redirect_stdout
from dataclasses import fields, is_dataclass
from importlib.machinery import PathFinder
from importlib.resources import files
from pathlib import Path
from unittest import mock

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

import embedding
import ryu_apps
from mininet_topos.report import Report, Trial, Window
from ryu_apps.settings import DEFAULTS, REPEATABLE
from survnet.arguments import build_parser
from survnet.main import main
from tests.fake_network import FakeNetwork
from tests.samples import substrate
from tests.test_api import client_of

RELEASED = Path(__file__).parent / "stores" / "7d0b9f4-interface.json"
REQUIRES = "requires "


def python_api():
    """Yield the exported names, and the classes that their dataclass fields hold."""
    pending = []
    for name in embedding.__all__:
        yield "embedding", f"exports {name}"
        pending.append((name, getattr(embedding, name)))
    for name, value in pending:
        yield from signature_facts(name, value)
        if inspect.isclass(value):
            yield from class_facts(name, value)
            for held in held_classes(value):
                if (held.__name__, held) not in pending:
                    pending.append((held.__name__, held))


def signature_facts(part, function):
    if inspect.isclass(function) and not inspect.isfunction(function.__init__):
        return  # A plain exception has no signature of its own.
    yield part, "is callable"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield part, f"takes {kind.description} arguments"
            continue
        if kind != parameter.KEYWORD_ONLY:
            yield part, f"takes {name} at position {position}"
        if kind != parameter.POSITIONAL_ONLY:
            yield part, f"takes {name} by keyword"
        if parameter.default is parameter.empty:
            yield part, REQUIRES + name
        else:
            yield part, f"{name} defaults to {parameter.default!r}"


def class_facts(part, cls):
    for base in cls.__mro__[1:]:
        if base.__module__ == "builtins":
            yield part, f"derives from {base.__name__}"
    field_names = {field.name for field in fields(cls)} if is_dataclass(cls) else set()
    for name in field_names:
        yield part, f"has the field {name}"
    for owner in filter(is_ours, cls.__mro__):
        for name in vars(owner).keys() - field_names:
            if name.startswith("_") and name != "__len__":
                continue
            if callable(member := getattr(cls, name)):
                yield from signature_facts(f"{part}.{name}", member)
            else:
                yield part, f"has the property {name}"


def held_classes(cls):
    hints = list(typing.get_type_hints(cls).values()) if is_dataclass(cls) else []
    for hint in hints:
        hints += typing.get_args(hint)
    return [hint for hint in hints if inspect.isclass(hint) and is_ours(hint)]


def is_ours(cls):
    return cls.__module__.partition(".")[0] == "embedding"


def command_line(parser=None):
    """Yield every command, with its positionals and flags."""
    parser = parser or build_parser()
    part = parser.prog
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        names = action.option_strings or [action.metavar or action.dest]
        if action in positionals:
            yield part, f"takes {names[0]} at position {positionals.index(action)}"
        for name in names:
            yield part, f"{name} has nargs {action.nargs}"
            if isinstance(action, argparse._AppendAction):
                yield part, f"{name} may be repeated"
            if not action.required:
                yield part, f"{name} defaults to {action.default!r}"
            for choice in action.choices or ():
                yield part, f"{name} may be {choice}"
        if action.required:
            yield part, REQUIRES + names[0]
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from command_line(command)
    for group in parser._mutually_exclusive_groups:
        if group.required:
            yield part, f"{REQUIRES}{group._group_actions[0].option_strings[0]} or an alternative"


def settings():
    for name, default in DEFAULTS.items():
        yield name, f"defaults to {default!r}"
    for name in REPEATABLE:
        yield name, "may be repeated"


def api_client():
    return client_of(FakeNetwork(substrate("ab bc ca")))


def routes():
    """Yield the routes that the server has. Those under /view are the web page's own."""
    for rule in api_client().application.url_map.iter_rules():
        if not rule.rule.startswith("/view"):
            for method in rule.methods:
                yield re.sub(r"<[^>]*>", "{}", rule.rule), f"answers {method}"


def metrics():
    client = api_client()
    client.get("/healthz")  # The histogram of requests has no labels before the first one.
    for family in text_string_to_metric_families(client.get("/metrics").text):
        if family.name.startswith("survnet_"):
            yield family.name, f"is a {family.type}"
            for sample in family.samples:
                yield from ((family.name, f"has the label {label}") for label in sample.labels)


def openapi():
    """Yield each operation's parameters and bodies, with all references followed."""
    text = files("ryu_apps").joinpath("api/openapi.yaml").read_text(encoding="utf-8")
    document = yaml.safe_load(text)

    def resolved(node):
        if isinstance(node, list):
            return [resolved(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            _, _, section, name = node["$ref"].split("/")
            return resolved(document["components"][section][name])
        return {key: resolved(value) for key, value in node.items()}

    for path, operations in resolved(document["paths"]).items():
        common = operations.pop("parameters", [])
        for method, operation in operations.items():
            part = f"{method.upper()} {path}"
            yield part, f"is called {operation['operationId']}"
            for parameter in (*common, *operation.get("parameters", ())):
                yield part, f"takes {parameter['name']} in the {parameter['in']}"
                if parameter.get("required"):
                    yield part, REQUIRES + parameter["name"]
            if operation.get("requestBody", {}).get("required"):
                yield part, REQUIRES + "a body"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from schema_facts(f"{part} body", body["schema"], REQUIRES)
            for status, response in operation["responses"].items():
                yield part, f"answers {status}"
                for body in response.get("content", {}).values():
                    yield from schema_facts(f"{part} {status}", body["schema"], "always has ")


def schema_facts(part, schema, required):
    """A required key is a demand in a request and a promise in an answer: `required` says which."""
    for value in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield part, f"may be {value}"
    if "default" in schema:
        yield part, f"defaults to {schema['default']!r}"
    for name in schema.get("required", ()):
        yield part, required + name
    for name, inner in schema.get("properties", {}).items():
        yield part, f"has {name}"
        yield from schema_facts(f"{part}.{name}", inner, required)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from schema_facts(f"{part}[]", schema[key], required)
    for inner in schema.get("allOf", ()):
        yield from schema_facts(part, inner, required)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        # One more alternative demands nothing of an old client.
        yield from schema_facts(part, inner, "may have " if required == REQUIRES else required)


def key_facts(part, data):
    if isinstance(data, dict):
        for key, value in data.items():
            yield part, f"has {key}"
            yield from key_facts(f"{part}.{key}", value)
    elif isinstance(data, list | tuple):
        for item in data:
            yield from key_facts(f"{part}[]", item)


def request(protection, bandwidth=10, **keys):
    nodes = [
        {"id": "east", "locations": ["NY54", "PHLA"]},
        {"id": "west", "locations": ["CHCG", "CLEV"]},
    ]
    links = [{"source": "east", "target": "west", "bandwidth": bandwidth}]
    return {"name": "net", "protection": protection, "nodes": nodes, "links": links, **keys}


def printed_json():
    """Yield the keys that the commands print, on inputs that bring out the optional ones."""
    study = {
        "substrate": {"map": "grid", "rows": 3},
        "requests": {"protection": "none", "nodes": 2, "bandwidth": 10},
        "load": {"arrivals": 2},
        "sweep": {"load.arrival_rate": [1]},
        "runs": 1,
    }
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments):
            """Run a command. An argument that is a dict is passed as a file."""
            argv = [*arguments, "--json"]
            for position, argument in enumerate(argv):
                if isinstance(argument, dict):
                    argv[position] = f"{folder}/{position}.yaml"
                    Path(argv[position]).write_text(json.dumps(argument))
            cache = mock.patch.dict(os.environ, XDG_CACHE_HOME=folder)
            with cache, redirect_stdout(io.StringIO()) as output:
                main(argv)
            return json.loads(output.getvalue())

        att = ("att", "--sites", "NY54,PHLA,CHCG,CLEV")
        printed = {"topology": run("topology", *att)}
        for protection in ("dedicated", "site", "path", "detour", "connectivity", "none"):
            found = printed[f"embed {protection}"] = run("embed", *att, request(protection))
            printed[f"verify {protection}"] = run("verify", *att, request(protection), found)
        survives_one_cut = printed["embed connectivity"]
        printed["verify broken"] = run(
            "verify", *att, request("connectivity", k=2), survives_one_cut
        )
        printed["embed refused"] = run("embed", "att", request("none", bandwidth=10**6))
        printed["embed bad input"] = run("embed", "att", {})
        printed["simulate"] = run("simulate", study, "--jobs", "1")
    for part, data in printed.items():
        yield from key_facts(part, data)


def emulation_report():
    asked = embedding.Request.from_dict(request("path"))
    trial = Trial(
        failed=(("CHCG", "NY54"),), outage_ms=9, sent=9, lost=1, recovered=True, repair_lost=0
    )
    report = Report(
        framework="ryu",
        switches=25,
        links=56,
        controller="restart",
        networks={"net": embedding.embed(embedding.load_substrate("att"), asked).embedding},
        baseline=Window(gap_ms=5, sent=9, lost=0),
        trials=(trial,),
        restart_lost=0,
    )
    return key_facts("report", report.to_dict())


def modules():
    # Importing it would load the OpenFlow framework, which patches the process. Only this checkout
    # is searched, as an editable install would supply the module from another.
    if PathFinder.find_spec("ryu_apps.controller", ryu_apps.__path__):
        yield "ryu_apps.controller", "can be found"


SECTIONS = (
    python_api,
    command_line,
    settings,
    routes,
    openapi,
    metrics,
    printed_json,
    emulation_report,
    modules,
)


def describe(section):
    """Return the sorted facts about each part of one section of the interface."""
    facts = defaultdict(set)
    for part, fact in section():
        facts[part].add(fact)
    return {part: sorted(facts[part]) for part in sorted(facts)}


def breaking_changes(released, current):
    for part, facts in released.items():
        before, now = set(facts), set(current.get(part, ()))
        for fact in sorted(before - now):
            if not fact.startswith(REQUIRES):
                yield f"{part}: no longer true: {fact}"
        for fact in sorted(now - before):
            if fact.startswith(REQUIRES):
                yield f"{part}: now {fact}"


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.__name__)
def test_what_was_released_is_still_there(section):
    released = json.loads(RELEASED.read_text())[section.__name__]
    assert released
    changes = list(breaking_changes(released, describe(section)))
    assert not changes, "\n".join(changes)


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, *, c=2: None, False),
        (lambda a=0, b=1, c=2, d=3: None, False),
        (lambda a, *, c=2: None, True),
        (lambda x, b=1, *, c=2: None, True),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b=9, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
    ids=["same", "added", "removed", "renamed", "moved", "keyword", "default", "required"],
)
def test_only_a_change_that_breaks_a_caller_counts(changed, breaks):
    released = describe(lambda: signature_facts("f", lambda a, b=1, *, c=2: None))
    current = describe(lambda: signature_facts("f", changed))
    assert any(breaking_changes(released, current)) == breaks


if __name__ == "__main__":
    print(json.dumps({section.__name__: describe(section) for section in SECTIONS}, indent=1))
