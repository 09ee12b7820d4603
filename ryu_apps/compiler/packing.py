"""A flow program as the controller keeps it, with its rules packed into lines of text."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

from embedding.attachments import Attachment
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.openflow.packing import Line, Lines, PackedRules, joined, pack
from ryu_apps.openflow.rules import Rule


@dataclass(frozen=True, eq=False, kw_only=True)
class PackedProgram(FlowProgram):
    fixed_ingress: Mapping[Attachment, Lines]  # Of the hosts at which no address is learned.

    @cached_property
    def _learning(self) -> dict[Attachment, tuple[frozenset[Rule], dict[Rule, Line]]]:
        return {}

    def ingress_lines(self, host: Attachment, macs: Mapping[str, str], wants_new: bool) -> Lines:
        """Each new address brings a call, so only the rules that have changed are packed."""
        if host in self.fixed_ingress:
            return self.fixed_ingress[host]
        now = self.ingress[host].rules(macs, wants_new)
        before, lines = self._learning.get(host, (frozenset(), {}))
        for rule in before - now:
            del lines[rule]
        lines.update((rule, pack(rule)) for rule in now - before)
        self._learning[host] = now, lines
        return joined(lines.values())


def packed(program: FlowProgram) -> PackedProgram:
    if isinstance(program, PackedProgram):
        return program
    parts = {field.name: getattr(program, field.name) for field in fields(program)}
    parts["transit"] = PackedRules.of(program.transit)
    fixed = ((host, its) for host, its in program.ingress.items() if not its.learning_table)
    lines = {host: joined(map(pack, its.rules({}))) for host, its in fixed}
    return PackedProgram(**parts, fixed_ingress=lines)
