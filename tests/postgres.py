"""Fixtures for a private PostgreSQL. Import both into a test module."""

import os
from contextlib import ExitStack
from functools import cache

import pytest

from embedding import InputError
from mininet_topos.postgres import PrivatePostgres

_running = ExitStack()


@cache
def _server():
    """Each module that imports a fixture has its own copy of it, and they share this."""
    return _running.enter_context(PrivatePostgres())


@pytest.fixture(scope="session")
def postgres():
    try:
        yield _server()
    except InputError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    _running.close()
    _server.cache_clear()


@pytest.fixture
def postgres_url(postgres):
    """A place for a store. The server runs again afterwards, whatever the test did to it."""
    yield postgres.new_schema()
    postgres.start()
    postgres.resume()
