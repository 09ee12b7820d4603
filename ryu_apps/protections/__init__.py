"""One object for each protection. To add one, write its file and give it a line here."""

from pkgutil import resolve_name

from ryu_apps.compiler.check import check_program
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.lsps import Ports
from ryu_apps.compiler.packing import packed
from ryu_apps.compiler.program import FlowProgram, compile_program
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.errors import ModelError
from ryu_apps.protections import base

_CLASSES = {
    "dedicated": "dedicated:TwoCopies",
    "site": "site:StandbySites",
    "path": "path:BackupPaths",
    "detour": "detour:Detours",
    "connectivity": "connectivity:Rerouting",
    "none": "base:Unprotected",
    "shared": "shared:SharedBackups",
}
PROTECTIONS: dict[str, base.Protection] = {
    name: resolve_name(f"{__name__}.{where}")() for name, where in _CLASSES.items()
}


def protection_of(spec: NetworkSpec) -> base.Protection:
    """Return the protection that a spec gives, which after a failure may be none."""
    asked = PROTECTIONS[spec.request.protection]
    return asked if spec.protection == spec.request.protection else base.Unprotected(asked)


def build(spec: NetworkSpec, ports: Ports, labeller: Labeller) -> FlowProgram:
    """Compile a spec and check its rules. Every new flow program comes from here."""
    protection = protection_of(spec)
    try:
        check_program(program := compile_program(spec, ports, labeller, protection), protection)
        protection.rehearse(program)
    except ModelError as error:
        raise ModelError(f"its rules failed the model's check, which is a bug: {error}") from None
    return packed(program)
