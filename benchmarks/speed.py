"""femqnm beside NGSolve on chebyshev3, in one run and with one thread each.

Needs `pip install ngsolve`. Every figure is the median of alternating rounds.
"""

from __future__ import annotations

import json
import statistics
import time
from pathlib import Path

import numpy as np
from common import (
    REFERENCE,
    command_line,
    complex_array,
    figure,
    publish,
    run_command,
    run_python,
    table,
)

ROUNDS = 5
PEER = [
    Path(__file__).parent / "peers" / "ngsolve_cell.py",
    *["--mesh", "swept", "--order", "2", "--hp", "1"],
]


def without_imports() -> None:
    """Print the time of a solve from scratch, once another cell has loaded every module."""
    import femqnm

    femqnm.modes("zero-left", 10, 2, accuracy="draft")
    cell, start = femqnm.load_cell("chebyshev3"), time.process_time()
    femqnm.modes(cell, 10, 3)
    print(json.dumps(time.process_time() - start))


def one_round() -> dict[str, float]:
    """Each measurement once."""
    converged = complex_array(REFERENCE["chebyshev3"]["converged_poles_ghz"])
    peer = run_python(*PEER, threads=1)
    ours = run_command("modes", "chebyshev3", "--near", 10, "--count", 3, threads=1)
    sweep = run_command("sweep", "chebyshev3", "--from", 9, "--to", 11, "--points", 1001, threads=1)
    peer_poles = 10 * complex_array(peer.output["poles"]).conj()
    poles = complex_array([mode["frequency_ghz"] for mode in ours.output["modes"]])
    return {
        "peer_whole_s": peer.cpu_seconds,
        "peer_solve_s": peer.output["total"] - peer.output["seconds"]["import"],
        "peer_mb": peer.peak_mb,
        "peer_error_ghz": np.abs(peer_poles - converged).max(),
        "ours_whole_s": ours.cpu_seconds,
        "ours_solve_s": run_python(__file__, "--one", threads=1).output,
        "ours_mb": ours.peak_mb,
        "ours_error_ghz": np.abs(poles - converged).max(),
        "sweep_whole_s": sweep.cpu_seconds,
    }


def main() -> None:
    """Measure and publish."""
    rounds = [one_round() for _ in range(ROUNDS)]
    data = {key: statistics.median(one[key] for one in rounds) for key in rounds[0]}
    labels = {
        "whole_s": "whole process (CPU s)",
        "solve_s": "without imports (CPU s)",
        "mb": "peak memory (MB)",
        "error_ghz": "largest pole error (GHz)",
    }
    rows = [
        (label, f"{peer:.3g}", f"{ours:.3g}", f"{peer / ours:.1f}")
        for key, label in labels.items()
        for peer, ours in [(data[f"peer_{key}"], data[f"ours_{key}"])]
    ]
    text = table(("", "NGSolve", "femqnm", "ratio"), rows) + (
        f"\nA 1,001-point sweep takes {data['sweep_whole_s']:.2f} s as a whole process, "
        f"{data['sweep_whole_s'] / data['ours_whole_s']:.2f} times a `modes` run.\n"
    )
    plot, panels = figure(3, 2.2)
    for axes, (key, label) in zip(panels, labels.items(), strict=False):
        axes.barh(["femqnm", "NGSolve"], [data[f"ours_{key}"], data[f"peer_{key}"]])
        axes.set_xlabel(label)
    publish("speed", data | {"rounds": rounds}, text, plot)


if __name__ == "__main__":
    parser = command_line()
    parser.add_argument("--one", action="store_true", help="only time femqnm, without imports")
    if parser.parse_args().one:
        without_imports()
    else:
        main()
