"""The store's file beside a crash's journal, and on a file system whose locks differ."""

import fcntl
import os
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest

from embedding import InputError
from ryu_apps.store.database import Database

NAMES = [f"n{number:02}" for number in range(40)]


def fill(store, letter, names=NAMES):
    with closing(Database(store)) as database:
        database.write({("network", name): f'"{letter * 1500}"' for name in names})


def letters(store):
    """What the store holds, after it has been opened, written to and opened again."""
    with closing(Database(store)) as database:
        first = database.read()["network"]
        database.write({("event", "1"): "1"})
    with closing(Database(store)) as database:
        assert database.read()["network"] == first
    return "".join(body[0] for body in first.values())


def crash_in_commit(store, pages_written=None):
    """Leave a commit's journal, and only the first so many of its pages in the file."""
    before, journal = Path(store).read_bytes(), Path(f"{store}-journal")
    with closing(Database(store)) as database:
        database.write({})

        def keep_journal(statement):
            if statement == "COMMIT":
                os.link(journal, f"{store}.kept")

        database._connection.set_trace_callback(keep_journal)
        database.write({("network", name): f'"{"z" * 1500}"' for name in NAMES})
    os.rename(f"{store}.kept", journal)
    if pages_written is not None:
        size = 4096 * pages_written
        Path(store).write_bytes(Path(store).read_bytes()[:size] + before[size:])


def crash_before_commit(store):
    """A long write of an earlier release, or of another program, reaches the file early."""
    with closing(sqlite3.connect(store)) as writer:
        writer.execute("PRAGMA cache_size = 1")
        writer.execute("UPDATE records SET checksum = checksum + 1")
        left = {path: Path(path).read_bytes() for path in (store, f"{store}-journal")}
    for path, data in left.items():
        Path(path).write_bytes(data)


def back_up(store, backup):
    with closing(sqlite3.connect(store)) as source, closing(sqlite3.connect(backup)) as target:
        source.backup(target)


@pytest.mark.parametrize("pages_written", [0, 1, 9, None])
def test_a_commit_that_a_crash_cut_short_is_undone(store, pages_written):
    fill(store, "a")
    crash_in_commit(store, pages_written)
    assert letters(store) == "a" * 40


@pytest.mark.parametrize("copy", [back_up, shutil.copyfile])
@pytest.mark.parametrize(
    ("crash", "names"),
    [(crash_in_commit, NAMES), (crash_in_commit, NAMES[:5]), (crash_before_commit, NAMES[:5])],
)
def test_a_crash_s_journal_is_not_rolled_into_a_backup(store, tmp_path, caplog, copy, crash, names):
    fill(store, "a", names)
    copy(store, backup := tmp_path / "backup")
    fill(store, "b")
    crash(store)
    shutil.copyfile(backup, store)
    assert letters(store) == "a" * len(names)
    assert "state.db-journal.stale" in caplog.text


def test_a_journal_that_may_be_either_file_s_is_named(store, tmp_path):
    fill(store, "a")
    back_up(store, backup := tmp_path / "backup")
    fill(store, "b")
    crash_before_commit(store)
    shutil.copyfile(backup, store)
    with pytest.raises(InputError, match=r"state\.db-journal.*delete the journal"):
        letters(store)
    os.remove(f"{store}-journal")
    assert letters(store) == "a" * 40


def test_a_journal_is_not_rolled_into_a_new_store(store):
    fill(store, "a")
    crash_in_commit(store)
    os.remove(store)
    assert letters(store) == ""


def flock_as_on_nfs(file, operation):
    """Linux's client asks the server for a lock on every byte, in the name of the open file."""
    kind = fcntl.F_UNLCK if operation & fcntl.LOCK_UN else fcntl.F_WRLCK
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, 0, 0, 0))


def test_on_nfs_the_lock_keeps_out_a_second_controller_and_not_sqlite(store, monkeypatch, tmp_path):
    monkeypatch.setattr(fcntl, "flock", flock_as_on_nfs)
    with closing(Database(store)) as database:
        database.write({("network", "n"): '"a"'})
        back_up(store, tmp_path / "backup")
        assert database.read()["network"] == {"n": "a"}
        with pytest.raises(InputError, match="another controller"):
            Database(store)
    assert letters(store) == "a"


def test_an_earlier_release_and_this_one_keep_each_other_out(store):
    with closing(Database(store)), open(store) as earlier, pytest.raises(BlockingIOError):
        fcntl.flock(earlier, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with open(store) as earlier:
        fcntl.flock(earlier, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(InputError, match="another controller"):
            Database(store)
