"""`survnet store`: its flags, and what it prints."""

import argparse
import json

_STORE = "a SQLite file, or postgresql://USER@HOST/DATABASE"


def add_store(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    summary = "copy a store to a new file or an empty database"
    epilog = f"example:\n  {parser.prog} copy state.db postgresql://survnet@db/survnet"
    copy = actions.add_parser("copy", help=summary, description=summary, epilog=epilog)
    copy.add_argument("source", metavar="FROM", help=_STORE)
    copy.add_argument("target", metavar="TO", help=_STORE)
    copy.add_argument(
        "--live", action="store_true", help="even while a controller runs on FROM, as for a backup"
    )
    copy.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from ryu_apps.store.backends import shown
    from ryu_apps.store.copying import copy_store

    records = copy_store(args.source, args.target, args.live)
    source, target = shown(args.source), shown(args.target)
    networks, total = len(records["network"]), sum(map(len, records.values()))
    if args.json:
        print(json.dumps({"from": source, "to": target, "networks": networks, "records": total}))
    else:
        print(f"Copied {networks} network(s), in {total} records, from {source} to {target}.")
    return 0
