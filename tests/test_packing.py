"""Rules as text, commands as bytes, and programs in their records: each gives back what went in."""

import pickle
import zlib
from base64 import b64encode

import pytest

from ryu_apps.openflow import digests, packing
from ryu_apps.openflow import rules as r
from ryu_apps.openflow.switch_tables import Inventory, SwitchTables
from ryu_apps.store import compiled, load, records
from tests.test_protecting import circuit, running, ways

FAILOVER = r.Failover((r.Bucket(1, (r.SetVlan(2), r.Output(1))), r.Bucket(2, ())))
ODD = r.Meter(('it\'s "a,\tb"\n%s=)', "host"), 7)
RULES = [
    r.Rule(0, 1, r.Match()),
    r.Rule(0, 1, r.Match(1, 0, vlan_mask=0), shared=True),
    r.Rule(1, 2, r.Match(1, 5, 3, "02:00:00:00:00:01", "ff:ff:ff:ff:ff:ff", 0x800, 46), goto=2),
    r.Rule(2, 3, r.Match(noted_vlan=0, noted_pcp=7), (r.PushVlan(), r.SetPcp(0)), note=(0, 0)),
    r.Rule(0, 4, r.Match(2), (r.Wrap(True), FAILOVER, r.PopVlan(), r.Unwrap()), 4, ODD),
    r.Rule(0, 5, r.Match(3), (r.Select((r.Share(9, (FAILOVER,)), r.Share(1, ()))), FAILOVER)),
]


@pytest.mark.parametrize("rule", RULES)
def test_a_line_gives_back_its_rule_and_the_rule_s_cookie(rule):
    line = packing.pack(rule)
    assert packing.unpack(line) == rule
    assert packing.split(packing.joined([line])) == [line]
    tables = SwitchTables(Inventory(meter_count=10), {})
    *made, sent = tables.adopt([line])
    assert sent.cookie == digests.cookie(rule, sent.group_ids, sent.meter_id)
    removed = [its for its in tables.change([], [line]) if its != r.Barrier()]
    assert removed[0] == r.DeleteRule(sent.cookie)
    assert len(removed) == 1 + sum(its != r.Barrier() for its in made)


@pytest.fixture
def record():
    net = running(ways(), circuit("net"))
    return records.encode_network(records.StoredNetwork.of(net.networks["net"]))


def loaded(record, monkeypatch, **changes):
    """Return the program of a record with these changes, and whether it had to be compiled."""
    calls, real = [], load.compile_program
    monkeypatch.setattr(load, "compile_program", lambda *its: calls.append(1) or real(*its))
    (network,) = load.networks_from(
        [("net", record | {"schemes": [record["schemes"][0] | changes]})]
    )
    return network.nominal, bool(calls)


def test_a_start_compiles_only_what_another_compiler_or_another_record_left(record, monkeypatch):
    (kept, compiles), (fresh, _) = (
        loaded(record, monkeypatch),
        loaded(record, monkeypatch, compiled=None),
    )
    assert not compiles
    for part in ("transit", "fixed_ingress", "ingress", "protection_groups", "needs", "labels"):
        assert getattr(kept, part) == getattr(fresh, part)
    assert loaded(record, monkeypatch, makeshift="edited")[1]
    monkeypatch.setattr(compiled, "_SOURCE", b"the next release")
    assert loaded(record, monkeypatch)[1]


def test_a_compiled_form_can_call_no_code(record, monkeypatch, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    stamp = record["schemes"][0]["compiled"].partition(":")[0]
    for data in (zlib.compress(pickle.dumps(Trap())), b"rubbish"):
        assert loaded(record, monkeypatch, compiled=f"{stamp}:{b64encode(data).decode()}")[1]
    assert not (tmp_path / "sprung").exists()
