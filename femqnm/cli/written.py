"""The last word of a command whose result is files."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any


def report_files(args: argparse.Namespace, paths: list[Path], **facts: Any) -> int:
    """Name the files, in words or as one JSON object with `facts`."""
    if args.json:
        print(json.dumps({"files": [str(path) for path in paths], **facts}, allow_nan=False))
    else:
        print("\n".join(f"Wrote {path}" for path in paths))
    return 0
