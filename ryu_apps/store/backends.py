"""Which kind of store the setting `state` names, and how to print it without its password."""

import logging
import re
import time
from typing import TYPE_CHECKING, TypeAlias

from embedding.errors import InputError
from ryu_apps.store.database import Database
from ryu_apps.store.failures import CannotConnect

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

log = logging.getLogger("survnet")

Store: TypeAlias = "Database | PostgresStore"

_RETRY_SECONDS = 0.5
# With a bare @ or / in a password, libpq would take the rest of it for a host or a database.
_URL = re.compile(
    r"(postgres(?:ql)?://)(?:([^:@/?]*)(?::[^@/]*)?(@))?"
    r"((?:(?:\[[^]@/]*\]|[^:@/?,]*)(?::\d*)?(?:,|(?=[/?]|\Z)))*?(?:/[^@?]*)?)(?:\?[^@]*)?"
)
_NO_FILE = re.compile(r"^\s*[\w+:-]+://|^\s*postgres(ql)?:|\b(password|dbname)\s*=", re.I)


def is_url(state: str) -> bool:
    """Whether it was meant as a database's address, even if it is not a right one."""
    return bool(_NO_FILE.search(state))


def shown(state: str) -> str:
    """Return the store's name for a message.

    >>> shown("postgresql://survnet:secret@db1:5432,db2/net?sslpassword=secret")
    'postgresql://survnet@db1:5432,db2/net'
    """
    if not is_url(state):
        return state
    match = _URL.fullmatch(state)
    return "".join(match.groups("")) if match else "the database's address"


def open_store(state: str, wait: bool = False) -> Store:
    """Open the store, and make it if there is none. With `wait`, try until its database answers."""
    said = ""
    while True:
        try:
            return open_shared(state) if is_url(state) else Database(state)
        except CannotConnect as error:
            if not wait:
                raise
            if said != (said := str(error)):
                log.error("waiting for %s: %s", shown(state), said)
            time.sleep(_RETRY_SECONDS)


def open_shared(url: str, create: bool = True) -> "PostgresStore":
    if not _URL.fullmatch(url):
        raise InputError(
            "it does not have the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE; "
            "in a password, write @ as %40, / as %2F and % as %25."
        )
    # Only now, as it must follow the framework's patching, and SQLite's users need not wait for it.
    from ryu_apps.store.postgres import PostgresStore

    return PostgresStore(url, shown(url), create)
