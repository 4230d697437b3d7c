"""`femqnm doctor`: what is installed, what works, and the remedy for what does not."""

from __future__ import annotations

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no options of its own."""


def run(args: argparse.Namespace) -> int:
    """Print the findings; the status is 1 if femqnm cannot run."""
    from femqnm.health import doctor

    health = doctor()
    print(json.dumps(health.to_json()) if args.json else health)
    return 0 if health.ok else 1
