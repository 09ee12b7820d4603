"""The framework's config file, which `ryu-manager` and `survnet controller` both take."""

import logging
import os
from collections import defaultdict

from embedding.errors import InputError, suggest
from ryu_apps import config_text
from ryu_apps.openflow.framework import cfg, oslo
from ryu_apps.settings import DEFAULTS, REPEATABLE, Settings, read_settings

log = logging.getLogger("survnet")

_SECTION = "survnet"

config_text.install()
cfg.CONF.register_opts(
    [
        *(cfg.StrOpt(key, default=value) for key, value in DEFAULTS.items()),
        *(cfg.MultiStrOpt(key) for key in REPEATABLE),
    ],
    group=_SECTION,
)
# Left to itself, the framework never notices a switch that falls silent.
cfg.CONF.set_default("echo_request_interval", 5)
cfg.CONF.set_default("maximum_unreplied_echo_requests", 3)


def read() -> Settings:
    for path in cfg.CONF.config_file:
        _point_out_slips(path)
    return read_settings({key: _value(key) for key in (*DEFAULTS, *REPEATABLE)})


def _value(key: str) -> object:
    try:
        return cfg.CONF[_SECTION][key]
    except oslo.Error as error:
        cause = repr(key) if key == "state" else error  # The error would quote from a password.
        raise InputError(f"a setting cannot be read ({cause}); write $$ for a $.") from None


def _point_out_slips(path: str) -> None:
    """The framework passes over them in silence, and a misspelt `state` would lose the networks."""
    sections: dict[str, dict[str, list[str]]] = defaultdict(dict)
    oslo.ConfigParser(os.path.expanduser(path), sections).parse()
    for section, keys in sections.items():
        for key, values in keys.items():
            if slip := _slip(section, key, values):
                log.warning("note on %s: %r %s", path, key, slip)


def _slip(section: str, key: str, values: list[str]) -> str | None:
    ours = [*DEFAULTS, *REPEATABLE]
    if section != _SECTION and key in ours:
        return f"counts only under [{_SECTION}]"
    if key in cfg.CONF and key not in ours:
        return None if section == "DEFAULT" else "counts only under [DEFAULT]"
    if section in (_SECTION, "DEFAULT") and key not in ours:
        return f"is no setting; {suggest(key, ours if section == _SECTION else list(cfg.CONF))}"
    if key in DEFAULTS and len(set(values)) > 1:
        return "is set more than once, and the last one counts"
    return None
