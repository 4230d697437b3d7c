"""The cones' poles from the full method and from NGSolve: error against unknowns and time.

Needs `pip install ngsolve`. Times are the least of alternating rounds, with one thread each.
"""

from __future__ import annotations

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import command_line, complex_array, figure, publish, run_command, run_python, table

from femqnm.cells.files.bundled import geometries_folder

ROUNDS = 3
PEER = Path(__file__).parent / "peers" / "ngsolve_cones.py"
PEER_FLAGS = "order", "maxh", "layers", "depth", "rim"
PEER_SETUPS = [
    (2, 0.3, 3, 2, 0),
    (3, 0.5, 3, 2, 0),
    (3, 0.3, 3, 2, 0),
    (4, 0.5, 3, 2, 0),
    (4, 0.3, 4, 3, 0),
    (4, 0.3, 4, 3, 1),
    (5, 0.3, 4, 3, 1),
]
PEER_REFERENCE = (6, 0.3, 5, 4, 2)
ACCURACIES = "draft", "normal", "fine"
OUTSIDE = json.loads((geometries_folder() / "cones-reference.json").read_text())["poles_thz"]


def without_imports(accuracy: str) -> None:
    """Print what the peer prints, for the same one polarization, once every module is loaded."""
    import femqnm

    femqnm.modes(femqnm.Stack(4, femqnm.Layer(5, 9)), 10, 1, method="full", accuracy="draft")
    ports = [femqnm.Port("front"), femqnm.Port("back")]
    cell, start = replace(femqnm.load_cell("cones").stack(), ports=ports), time.process_time()
    found = femqnm.modes(cell, "205 THz", 4, accuracy=accuracy)
    pairs = [[pole.real, pole.imag] for pole in found.poles / 1e3]
    seconds = time.process_time() - start
    print(json.dumps({"poles_thz": pairs, "unknowns": found.unknowns, "seconds": seconds}))


def solved(*arguments: object) -> dict[str, Any]:
    """One run of either program."""
    run = run_python(*arguments, threads=1)
    return run.output | {"whole_cpu_s": run.cpu_seconds, "whole_s": run.seconds, "mb": run.peak_mb}


def peer_arguments(setup: tuple[float, ...]) -> list[object]:
    """The command line for one of NGSolve's set-ups."""
    return [PEER, *(f"--{flag}={value}" for flag, value in zip(PEER_FLAGS, setup, strict=True))]


def measure() -> dict[str, Any]:
    """Every set-up in each round, the reference, and the command as a user types it."""
    jobs = {("femqnm", accuracy): [__file__, "--one", accuracy] for accuracy in ACCURACIES}
    for setup in PEER_SETUPS:
        label = f"order {setup[0]}, size {setup[1]}" + ", rims refined" * bool(setup[4])
        jobs["NGSolve", label] = peer_arguments(setup)
    rounds = [{key: solved(*job) for key, job in jobs.items()} for _ in range(ROUNDS)]
    runs = [
        {"program": key[0], "setup": key[1], "all_seconds": [one[key]["seconds"] for one in rounds]}
        | min((one[key] for one in rounds), key=lambda run: run["seconds"])
        for key in jobs
    ]
    typed = run_command("modes", "cones", "--near", "205 THz", "--count", 8, threads=1)
    command = {
        "poles_thz": [[part / 1e3 for part in m["frequency_ghz"]] for m in typed.output["modes"]],
        "whole_cpu_s": typed.cpu_seconds,
        "whole_s": typed.seconds,
        "mb": typed.peak_mb,
    }
    return {"runs": runs, "reference": solved(*peer_arguments(PEER_REFERENCE)), "command": command}


def distance(poles: Any, others: Any) -> float:
    """The largest relative one, between two lists of JSON pairs."""
    return float(abs(complex_array(poles) / complex_array(others) - 1).max())


def report(data: dict[str, Any]) -> None:
    """Tabulate, plot and publish."""
    runs, reference, command = data["runs"], data["reference"]["poles_thz"], data["command"]
    rows = []
    for run in runs:
        run["error"] = distance(run["poles_thz"], reference)
        times = (f"{run[key]:.1f}" for key in ("seconds", "whole_cpu_s", "whole_s"))
        sizes = f"{run['unknowns']:,}", f"{run['error']:.1e}"
        rows.append((run["program"], run["setup"], *sizes, *times, f"{run['mb']:.0f}"))
    header = "program", "set-up", "unknowns", "error", "solve, CPU s", "process, CPU s"
    fine = next(run["poles_thz"] for run in runs if run["setup"] == "fine")
    poles = [
        [f"{real:.3f} - {-imaginary:.3f}i" for real, imaginary in row]
        for row in zip(OUTSIDE, reference, fine, strict=True)
    ]
    text = (
        table((*header, "process, wall s", "MB"), rows)
        + "\n"
        + table(("JCMsuite (THz)", "NGSolve, order 6", "femqnm, fine"), poles)
        + f'\n`femqnm modes cones --near "205 THz" --count 8` finds both polarizations within '
        f"{distance(command['poles_thz'], np.repeat(OUTSIDE, 2, axis=0)):.1e} of JCMsuite's "
        f"poles,\nin {command['whole_s']:.1f} s ({command['whole_cpu_s']:.1f} s of CPU) and "
        f"{command['mb']:.0f} MB. At `fine` the distance is {distance(fine, OUTSIDE):.1e}.\n"
    )
    plot, panels = figure(2)
    labels = {"unknowns": "unknowns", "seconds": "CPU seconds, without imports"}
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for program in ("femqnm", "NGSolve"):
            series = [run for run in runs if run["program"] == program]
            axes.loglog(
                [run[key] for run in series], [run["error"] for run in series], "o-", label=program
            )
        axes.set(xlabel=label, ylabel="largest relative error of four poles")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend()
    publish("full_cones", data, text, plot)


if __name__ == "__main__":
    parser = command_line()
    parser.add_argument("--one", choices=ACCURACIES, help="only time femqnm at this accuracy")
    if accuracy := parser.parse_args().one:
        without_imports(accuracy)
    else:
        report(measure())
