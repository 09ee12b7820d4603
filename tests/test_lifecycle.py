"""A network's state machine by itself: no switch, no owner and no clock."""

import re
from dataclasses import replace
from itertools import product

import pytest

from embedding import embed
from embedding.sites import claimed_ports
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks import lifecycle
from ryu_apps.networks.lifecycle import LINGER_SECONDS, Do, Report, Signal, World, step
from ryu_apps.networks.network import Network, Phase, RecoveryAction
from ryu_apps.protections import build
from ryu_apps.topology.health import Health
from tests.samples import ROOT, circuit, substrate

GRAPH = substrate("ab bd ac cd ae ef fd")
WAYS = [way for link in GRAPH.edges for way in (link, link[::-1])]
PORTS = {way: number for number, way in enumerate(WAYS, 100)}
WHOLE = Health(ports=PORTS)
CUT = replace(WHOLE, down=frozenset({("a", "b")}))
EVERY_SWITCH = frozenset(GRAPH)


def program(without):
    graph, asked = GRAPH.subgraph(GRAPH.nodes - {without}).copy(), circuit("a", "d", "path")
    return build(NetworkSpec.full(asked, embed(graph, asked)), PORTS, Labeller())


NOMINAL, OTHER = program(without="e"), program(without="b")
CLAIMS = frozenset(host for host, _ in claimed_ports(GRAPH, NOMINAL.spec.request))
READY = lifecycle.ProgramReady(RecoveryAction.PROTECT, OTHER)
PROPOSED = lifecycle.ChangeProposed(OTHER, CLAIMS)


def after(network, *events, health=WHOLE, now=0, unconfirmed=frozenset()):
    """The network once it has taken every step that it can, and the actions on the way."""
    world, actions = World(now, health, unconfirmed), []
    for event in (*events, *[Signal.PROCEED] * 5):
        network, more = step(network, event, world)
        actions += more
    return network, actions


@pytest.fixture
def steady():
    return after(Network(NOMINAL, NOMINAL, CLAIMS), Signal.HEALTH_CHANGED)[0]


@pytest.fixture
def damaged(steady):
    return after(steady, Signal.HEALTH_CHANGED, health=CUT)[0]


def test_at_rest_it_does_nothing(steady):
    assert step(steady, Signal.PROCEED, World(99, WHOLE)) == (steady, [])


def test_a_failure_is_reported_once_and_asks_for_new_protection(steady):
    network, actions = after(steady, Signal.HEALTH_CHANGED, health=CUT)
    assert network.recovery.needed == (RecoveryAction.PROTECT,)
    assert Report("state", "network net is degraded: link a - b is down") in actions
    assert after(network, Signal.HEALTH_CHANGED, health=CUT)[1] == [Do.SEND_RULES]


def test_the_ingress_opens_only_when_the_switches_have_the_new_rules(damaged):
    laying, _ = after(damaged, READY, health=CUT, unconfirmed={"e"})
    assert (laying.phase, laying.serving) == (Phase.LAYING, NOMINAL)
    assert {its for its, _ in laying.ingress().values()} == {NOMINAL}
    opening, actions = step(laying, Signal.PROCEED, World(0, CUT))
    assert (opening.phase, actions) == (Phase.OPENING, [Do.SEND_RULES_PACED])
    assert {its for its, _ in opening.ingress().values()} == {OTHER}
    moved, _ = after(opening, health=CUT)
    assert (moved.phase, moved.serving, moved.recovery.needed) == (Phase.STEADY, OTHER, ())


def test_it_reverts_and_frees_the_restoration_program_once_that_has_lingered(damaged):
    back, actions = after(after(damaged, READY, health=CUT)[0], Signal.HEALTH_CHANGED)
    assert (back.serving, back.installed, Do.RELEASE in actions) == (
        NOMINAL,
        [NOMINAL, OTHER],
        False,
    )
    back, actions = after(back, now=LINGER_SECONDS)
    assert (back.installed, actions) == ([NOMINAL], [Do.SEND_RULES_PACED, Do.RELEASE])


def test_a_change_counts_only_once_it_is_stored(steady):
    changing, _ = after(steady, PROPOSED)
    assert (changing.phase, changing.nominal) == (Phase.CHANGE_OPENING, NOMINAL)
    assert after(changing, Signal.CHANGE_STORED)[0].nominal is OTHER
    undone, _ = after(changing, lifecycle.ChangeAbandoned("the disk is full"))
    assert (undone.serving, undone.last_change_error) == (NOMINAL, "the disk is full")


def test_a_rejected_program_is_given_up_and_not_tried_again(damaged):
    began = lifecycle.RecoveryBegan(RecoveryAction.PROTECT)
    ended = lifecycle.RecoveryEnded(RecoveryAction.PROTECT, None)
    laying, _ = after(damaged, began, READY, ended, health=CUT, unconfirmed={"e"})
    network, _ = after(laying, lifecycle.SwitchAnswered("e", "table full"), health=CUT)
    assert (network.serving, network.recovery.obstacle) == (NOMINAL, "table full")
    assert not network.is_restoring
    assert after(network, Signal.CAPACITY_FREED, health=CUT)[0].is_restoring


def test_the_docs_draw_exactly_the_moves_that_it_can_make(steady):
    events = [*Signal, READY, PROPOSED, lifecycle.ChangeAbandoned("no")]
    events.append(lifecycle.SwitchAnswered("e", "table full"))
    healths = WHOLE, CUT, replace(WHOLE, down=frozenset({("e", "f")}))
    worlds = [World(0, *its) for its in product(healths, (frozenset(), EVERY_SWITCH))]
    found, moves, queue = {(Phase.STEADY, NOMINAL, NOMINAL, None)}, set(), [steady]
    for network in queue:
        for event, world in product(events, worlds):
            if network.is_changing and event in (READY, PROPOSED):
                continue  # The owner offers neither during a change.
            before = dict(vars(network))
            new, _ = step(network, event, world)
            assert vars(network) == before
            assert (new.incoming is None) == (new.phase is Phase.STEADY)
            moves.add((network.phase.name, new.phase.name))
            if (key := (new.phase, new.nominal, new.serving, new.incoming)) not in found:
                found.add(key)
                queue.append(new)
    drawn = re.findall(r"(\w+) --> (\w+)", (ROOT / "docs" / "architecture.md").read_text())
    assert {(a, b) for a, b in moves if a != b} == set(drawn)
