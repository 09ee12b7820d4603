"""The framework's config file, which `ryu-manager` and `survnet controller` both take."""

import logging
import os
from collections import defaultdict

from embedding.errors import InputError, suggest
from ryu_apps.openflow.framework import cfg, oslo
from ryu_apps.settings import DEFAULTS, REPEATABLE, Settings, read_settings

log = logging.getLogger("survnet")

_SECTION = "survnet"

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
        _point_out_unknown_keys(path)
    try:
        given = {key: cfg.CONF[_SECTION][key] for key in (*DEFAULTS, *REPEATABLE)}
    except oslo.Error as error:
        raise InputError(f"a setting cannot be read ({error}); write $$ for a $.") from None
    return read_settings(given)


def _point_out_unknown_keys(path: str) -> None:
    """The framework passes over them in silence, and a misspelt `state` would lose the networks."""
    sections: dict[str, dict[str, list[str]]] = defaultdict(dict)
    oslo.ConfigParser(os.path.expanduser(path), sections).parse()
    known = [*DEFAULTS, *REPEATABLE]
    for section, keys in sections.items():
        for key in keys:
            if section.lower() == _SECTION and key not in known:
                log.warning("note on %s: %r is no setting; %s", path, key, suggest(key, known))
            elif section.lower() != _SECTION and key in known:
                log.warning("note on %s: %r counts only under [%s]", path, key, _SECTION)
