"""`femqnm new`: copy a bundled cell or design file, or list them."""

from __future__ import annotations

import argparse
import json

from femqnm.cells.files.bundled import examples, write_example


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("name", nargs="?", help="which file; leave it out to list them all")
    parser.add_argument(
        "-o", "--output", metavar="PATH", help="a file or folder to write to (default: NAME.toml)"
    )
    parser.add_argument("--force", action="store_true", help="replace a file that is there")


def run(args: argparse.Namespace) -> int:
    """Write the file, or the list."""
    if args.name is None:
        titles = examples()
        width = max(map(len, titles))
        listing = "\n".join(f"{name:<{width}}  {title}" for name, title in titles.items())
        print(json.dumps({"examples": titles}) if args.json else listing)
    else:
        path = write_example(args.name, args.output, overwrite=args.force)
        print(json.dumps({"path": str(path)}) if args.json else f"Wrote {path}")
    return 0
