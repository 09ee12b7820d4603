"""Where a customer's host is plugged in, and which of its frames belong to a network."""

from collections.abc import Sequence
from dataclasses import dataclass

from embedding.errors import InputError
from embedding.files import fields
from embedding.files.fields import Record


@dataclass(frozen=True)
class Attachment:
    """Where a virtual node's host is plugged in."""

    switch: str
    port: int
    vlan: int | None = None


@dataclass(frozen=True)
class SitePort:
    """Where a virtual node's host is plugged in, at whichever site it is."""

    port: int
    vlan: int | None = None

    def at(self, site: str) -> Attachment:
        return Attachment(site, self.port, self.vlan)


def check_ports(users: Sequence[tuple[str, Attachment]]) -> None:
    """A port serves one node whole, or several with a VLAN each.

    Mixing the two would let a doubly tagged frame step from one network into another.
    """
    seen: dict[tuple[str, int], dict[int | None, str]] = {}
    for user, attach in users:
        sharing = seen.setdefault((attach.switch, attach.port), {})
        for vlan, other in sharing.items():
            if vlan is None or attach.vlan in (None, vlan):
                raise InputError(
                    f"{user} attaches to port {attach.port} of {attach.switch!r}, which {other} "
                    "uses; choose another port, or give each its own vlan."
                )
        sharing[attach.vlan] = user


def read_attachment(data: object, where: str) -> Attachment:
    record = Record(data, where, ("switch", "port", "vlan"))
    return _port(record).at(record.required("switch", fields.identifier))


def read_site_port(data: object, where: str) -> SitePort:
    return _port(Record(data, where, ("port", "vlan")))


def _port(record: Record) -> SitePort:
    return SitePort(
        record.required("port", fields.whole(1, 0xFFFFFF00)),
        record.optional("vlan", fields.whole(1, 4094)),
    )
