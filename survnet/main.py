"""The entry point. Every foreseen failure becomes one sentence and an exit status."""

import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from survnet.arguments import UsageError, build_parser

_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("\nsurvnet: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED


def _run(argv: Sequence[str]) -> int:
    def fail(error: Exception, status: int) -> int:
        print(f"survnet: {error}", file=sys.stderr)
        if "--json" in argv:
            print(json.dumps({"error" if status == 2 else "reason": str(error)}))
        return status

    try:
        args = build_parser().parse_args(argv)
    except UsageError as error:
        return fail(error, 2)

    from embedding import CapacityError, InputError
    from embedding.errors import Notice
    from mininet_topos.errors import EmulationError
    from survnet.commands import COMMANDS

    def show_warning(message: Warning | str, *where: Any) -> None:
        if isinstance(message, Notice):
            print(f"survnet: note on {message}", file=sys.stderr)
        else:
            as_usual(message, *where)

    as_usual = warnings.showwarning
    try:
        with warnings.catch_warnings(action="default", category=Notice):
            warnings.showwarning = show_warning  # type: ignore[assignment]
            return COMMANDS[args.command](args)
    except CapacityError as error:
        return fail(error, 1)
    except (InputError, EmulationError) as error:
        return fail(error, 2)
