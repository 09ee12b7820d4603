"""The soak's steps and its command, without an emulation."""

from itertools import islice

from embedding import Request
from embedding.request import PROTECTIONS
from mininet_topos.soak import run
from mininet_topos.soak.plant import cables, make_plant
from mininet_topos.soak.script import KINDS, Script


def steps(seed, count):
    return list(islice(Script(seed, cables(make_plant())), count))


def test_a_seed_gives_the_same_steps_of_every_kind_and_protection():
    many = steps(1, 1000)
    assert steps(1, 50) == many[:50] != steps(2, 50)
    assert {step.kind for step in many} == KINDS.keys()
    bodies = [step.order.call[2] for step in many if step.order and step.order.ends]
    assert {Request.from_dict(body).protection for body in bodies} == set(PROTECTIONS)


def test_a_failure_says_how_to_repeat_it(survnet, monkeypatch):
    failure = {"step": 7, "doing": "flap", "answer": "", "check": "no orphan rule", "message": "m"}
    monkeypatch.setattr(run, "soak", lambda *_: {"failure": failure})
    status, _, said = survnet("soak", "--seed", "3", "--json")
    assert (status, "survnet soak --seed 3 --steps 7" in said) == (1, True)


def test_a_soak_has_at_least_one_step(survnet):
    assert survnet("soak", "--steps", "0")[0] == 2
