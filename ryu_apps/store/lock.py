"""The lock that keeps a second controller off the store, and leaves SQLite's own locks alone."""

import fcntl
import os
import struct
from contextlib import ExitStack
from pathlib import Path

# SQLite locks the 512 bytes before this one, and stores nothing in their page.
_OUR_BYTE = 2**30 + 512


def lock(path: Path) -> ExitStack:
    """Return what to close to unlock. `BlockingIOError` means that another controller has it.

    Earlier releases know only `flock`, so that is held too where it does no harm. NFS and SMB turn
    it into a lock on every byte, which would shut SQLite out, and which our byte then runs into.
    """
    with ExitStack() as held:
        whole, byte = (held.enter_context(path.open("r+b", buffering=0)) for _ in range(2))
        fcntl.flock(whole, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            _lock_our_byte(byte.fileno())
        except BlockingIOError:
            fcntl.flock(whole, fcntl.LOCK_UN)
            _lock_our_byte(byte.fileno())
        return held.pop_all()


def _lock_our_byte(descriptor: int) -> None:
    """Unlike `lockf`, this lock outlasts the closing of the file's other descriptors."""
    if hasattr(fcntl, "F_OFD_SETLK"):
        span = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, _OUR_BYTE, 1, 0)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, span)
