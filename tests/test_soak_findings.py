"""Races that the soak has found, each in its smallest form."""

from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import AddRule, Match, Output, Rule
from ryu_apps.openflow.switch_tables import Inventory


class Recorder:
    def __init__(self):
        self.batches = []

    def send_batch(self, commands):
        self.batches.append(commands)


def test_a_change_that_is_held_at_a_takeover_is_sent_and_awaited_once():
    flows, channel = FlowManager(), Recorder()
    flows.connect("a", channel, Inventory())
    flows.set_rules("net", {"a": {Rule(0, 1, Match(in_port=1), (Output(2),))}}, can_wait=True)
    channel.batches.clear()
    flows.take_over("a", channel, Inventory())
    assert [type(command) for batch in channel.batches for command in batch] == [AddRule]
    for _ in channel.batches:
        flows.confirm("a")
    assert flows.is_in_step
