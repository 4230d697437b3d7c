"""All 16 structures of the paper at normal and fine, against published and converged values."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from common import REFERENCE, command_line, complex_array, figure, publish, run_command, table

import femqnm
from femqnm.cells.files.bundled import bundled_files


def structure(name: str) -> dict[str, Any]:
    """The figures of one cell. Without published poles it is a third-order filter."""
    known = REFERENCE.get(name, {})
    count = len(known.get("paper_poles_ghz", range(3)))
    row: dict[str, Any] = {}
    for level in ("normal", "fine"):
        run = run_command(
            "modes", name, "--near", 10, "--count", count, "--accuracy", level, threads=1
        )
        found = run.output["modes"]
        row[level] = {
            "poles": [mode["frequency_ghz"] for mode in found],
            "sigma": [mode["sigma"] for mode in found],
            "unknowns": run.output["unknowns"],
            "seconds": run.seconds,
            "cpu_seconds": run.cpu_seconds,
            "peak_mb": run.peak_mb,
        }

    def distance(level: str, key: str, other: Any) -> float | None:
        if other is None:
            return None
        return float(np.abs(complex_array(row[level][key]) - complex_array(other)).max())

    sigma = complex_array(row["normal"]["sigma"])
    row["signs"] = "".join("+" if value.real > 0 else "-" for value in sigma)
    row["to_paper"] = distance("fine", "poles", known.get("paper_poles_ghz"))
    row["normal_to_fine"] = distance("normal", "poles", row["fine"]["poles"])
    row["normal_error"] = distance("normal", "poles", known.get("converged_poles_ghz"))
    row["fine_error"] = distance("fine", "poles", known.get("converged_poles_ghz"))
    row["sigma_error"] = distance("normal", "sigma", known.get("converged_sigma"))
    row["s21_error"] = None
    if "converged_s21" in known:
        s21 = femqnm.sweep(name, 9, 11, 9).s[:, 1, 0]
        row["s21_error"] = float(np.abs(s21 - complex_array(known["converged_s21"])).max())
    print(name, json.dumps({key: row[key] for key in list(row)[2:]}), flush=True)
    return row


def main() -> None:
    """Measure and publish."""
    others = ("design-", "start-", "stack", "meander-", "cones")
    names = [name for name in sorted(bundled_files()) if not name.startswith(others)]
    data = {name: structure(name) for name in names}
    columns = {
        "to_paper": "fine to paper (GHz)",
        "normal_to_fine": "normal to fine (GHz)",
        "normal_error": "normal to converged (GHz)",
        "fine_error": "fine to converged (GHz)",
        "sigma_error": "sigma error",
        "s21_error": "S21 error",
    }
    rows = [
        (
            name,
            row["signs"],
            *("" if row[key] is None else f"{row[key]:.4f}" for key in columns),
            f"{row['normal']['unknowns']:,}",
            f"{row['normal']['cpu_seconds']:.1f}",
            f"{row['normal']['peak_mb']:.0f}",
        )
        for name, row in data.items()
    ]
    header = "cell", "sigma", *columns.values(), "unknowns", "CPU seconds", "MB"
    plot, axes = figure(1, 5)
    for key in ("to_paper", "normal_to_fine"):
        axes.semilogx([row[key] or np.nan for row in data.values()], names, "o", label=columns[key])
    axes.set_xlabel("largest distance between poles")
    axes.legend()
    publish("paper", data, table(header, rows), plot)


if __name__ == "__main__":
    command_line().parse_args()
    main()
