"""What the database and the switches hold, read without the controller."""

import json
import re
import socket
import struct
from collections.abc import Iterable, Iterator, Set
from typing import Any

import psycopg

from mininet_topos.sandbox import SCRATCH
from mininet_topos.switch import OwnDaemonSwitch, Saved

Record = dict[str, Any]

# The database itself notes who begins each term and who writes, in the order in which they do.
_AUDIT = """
    CREATE TABLE audit (id serial PRIMARY KEY, act text, who text);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO audit (act, who) VALUES (TG_ARGV[0], current_setting('application_name'));
        RETURN NULL;
    END $$;
    CREATE TRIGGER leads AFTER UPDATE ON survnet_store
        FOR EACH ROW WHEN (new.term <> old.term) EXECUTE FUNCTION note('leads');
    CREATE TRIGGER writes AFTER INSERT OR UPDATE ON survnet_records
        FOR EACH ROW EXECUTE FUNCTION note('writes');
"""
_HELLO, _ROLE_REPLY = struct.pack("!BBHI", 4, 0, 8, 0), 25
_ASK_ROLE = struct.pack("!BBHI16x", 4, 24, 24, 1)  # With OFPCR_ROLE_NOCHANGE.


class DatabaseWitness:
    def __init__(self, url: str, leader: str) -> None:
        self._url, self._leader, self._seen = url, leader, 0
        self._connection = psycopg.connect(url, autocommit=True)
        self._connection.execute(_AUDIT)
        self.terms = self.writes = 0

    def networks(self) -> dict[str, Record]:
        rows = self._ask("SELECT name, body FROM survnet_records WHERE kind = 'network'")
        return {name: json.loads(body) for name, body in rows if body}

    def intruders(self) -> Iterator[str]:
        """Yield each new write that came in another's term."""
        for number, act, who in self._ask(
            f"SELECT * FROM audit WHERE id > {self._seen} ORDER BY id"
        ):
            self._seen = number
            if act == "leads":
                self._leader, self.terms = who, self.terms + 1
            elif who == self._leader:
                self.writes += 1
            else:
                yield f"{who or 'a stranger'} wrote to the store in a term of {self._leader}"

    def _ask(self, statement: str) -> list[Any]:
        try:
            return self._connection.execute(statement).fetchall()
        except psycopg.OperationalError:  # It has been restarted.
            self._connection = psycopg.connect(self._url, autocommit=True)
            return self._connection.execute(statement).fetchall()


def bandwidth_of(request: Record) -> float:
    return float(request["links"][0]["bandwidth"])


def generation_of(switch: OwnDaemonSwitch) -> int:
    """Return the term below which the switch refuses a controller that asks to be its master."""
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(30)
        line.connect(str(SCRATCH / switch.name / f"{switch.name}.mgmt"))
        line.sendall(_HELLO + _ASK_ROLE)
        with line.makefile("rb") as answers:
            while True:
                kind, length = struct.unpack("!xBH4x", answers.read(8))
                body = answers.read(length - 8)
                if kind == _ROLE_REPLY:
                    return int.from_bytes(body[8:])


def orphans(switch: str, tables: Saved, idle: Set[str], stored: Iterable[Record]) -> Iterator[str]:
    """Yield what no stored network accounts for. `idle` has the rules of an empty switch.

    A rule must match a port that a network has, with a VLAN that is its label or its customer's
    there. A group or a meter must be in use.
    """
    used = {its for record in stored for its in _ports_and_vlans(record, switch)}
    ports = {port for port, _ in used}
    for rule in tables.rules:
        if pattern(rule) not in idle:
            match = dict(re.findall(r"(\w+)=(\w+)", rule.partition(" actions=")[0]))
            port, vlan = int(match.get("in_port", 0)), int(match.get("dl_vlan", 0))
            # The later tables see an untagged frame with the id 1, which no label has.
            if port not in ports or (vlan and (port, None if vlan == 1 else vlan) not in used):
                yield f"rule {rule.strip()}"
    text = " ".join((*tables.rules, *tables.groups))
    for kind, entries in (("group", tables.groups), ("meter", tables.meters)):
        in_use = set(re.findall(rf"\b{kind}:(\d+)", text))
        yield from (its for its in entries if re.findall(r"\d+", its)[0] not in in_use)


def pattern(rule: str) -> str:
    """Return a rule without its cookie and the id of its meter."""
    return re.sub(r"cookie=\w+,|(?<=meter:)\d+", "", rule).strip()


def _ports_and_vlans(record: Record, switch: str) -> Iterator[tuple[int, int | None]]:
    yield from ((port, vlan) for at, port, vlan, *_ in record["claims"] if at == switch)
    for program in record["schemes"]:
        ports = [
            dict(zip(link[:2], link[2:4], strict=True)).get(switch) for link in program["links"]
        ]
        for _, _, vlan, links in program["labels"]:
            yield from ((port, vlan) for n in links if (port := ports[n]))
