"""One full solve on one rank and on two: the poles, and each rank's time and memory."""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import command_line, complex_array, figure, publish, table

CASES = {
    "cones, fine": "cones --near 205THz --count 8 --accuracy fine",
    "chebyshev3, normal": "chebyshev3 --near 10 --method full",
}


def one_rank() -> int:
    """Run the command that follows `--rank FOLDER`, and leave this rank's costs there."""
    from femqnm.cli.main import main

    path = Path(sys.argv[2], os.environ["OMPI_COMM_WORLD_RANK"])
    del sys.argv[1:3]
    status, peak = main(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    path.write_text(json.dumps({"cpu_s": time.process_time(), "mb": peak / 1024}))
    return status


def solved(arguments: str, ranks: int) -> dict[str, Any]:
    """The whole of one mpirun, with one thread for each rank."""
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    launcher = ["mpirun", *root, "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["OMPI_MCA_mpi_yield_when_idle"] = "1"  # or a waiting rank starves a working one
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *launcher,
            sys.executable,
            __file__,
            "--rank",
            folder,
            "modes",
            *arguments.split(),
        ]
        start = time.perf_counter()
        output = subprocess.check_output(
            [*command, "--json"], stdin=subprocess.DEVNULL, env=environment
        )
        seconds = time.perf_counter() - start
        costs = [json.loads(Path(folder, str(rank)).read_text()) for rank in range(ranks)]
    poles = [mode["frequency_ghz"] for mode in json.loads(output)["modes"]]
    return {"poles_ghz": poles, "wall_s": seconds, "ranks": costs, "load": os.getloadavg()[0]}


def report(cases: dict[str, Any]) -> None:
    """Tabulate, plot and publish."""
    plot, panels = figure(2, 2.6)
    rows = []
    for name, runs in cases.items():
        for run in runs:
            ratios = complex_array(run["poles_ghz"]) / complex_array(runs[0]["poles_ghz"])
            change = "" if run is runs[0] else f"{abs(ratios - 1).max():.0e}"
            cpu, mb = ([rank[key] for rank in run["ranks"]] for key in ("cpu_s", "mb"))
            costs = (" + ".join(f"{value:.0f}" for value in by_rank) for by_rank in (cpu, mb))
            rows.append((name, len(mb), change, f"{run['wall_s']:.0f}", *costs))
            label = f"{name}, -n {len(mb)}"
            panels[0].barh(label, run["wall_s"], color="C0")
            for rank, size in enumerate(mb):
                panels[1].barh(label, size, left=sum(mb[:rank]), color=f"C{rank}")
    panels[0].set(xlabel="wall seconds")
    panels[1].set(xlabel="peak MB, rank 0 first", yticks=[])
    header = "cell", "ranks", "relative change of poles", "wall s", "CPU s by rank", "MB by rank"
    publish("full_ranks", {"cases": cases}, table(header, rows), plot)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:  # this script, as mpirun starts it
        sys.exit(one_rank())
    command_line().parse_args()
    report({name: [solved(words, ranks) for ranks in (1, 2)] for name, words in CASES.items()})
