"""The options of commands that run independent solves side by side."""

from __future__ import annotations

import argparse


def add_parallel_arguments(
    parser: argparse.ArgumentParser, work: str, default: str = "one per core"
) -> None:
    """--workers and --scheduler, for the tasks that `work` names."""
    parser.add_argument(
        "--workers", type=int, metavar="N", help=f"processes for {work} (default: {default})"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help=f"run {work} on a Dask cluster")
