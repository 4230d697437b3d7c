"""A scan as the table that is printed, and as the rows of a CSV file."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from femqnm.output.labels import entry_name, port_name
from femqnm.output.solve_text import columns_text

if TYPE_CHECKING:
    from femqnm.solve.scans.result import Scan


def scan_text(scan: Scan) -> str:
    """A row for each frequency, with the range of phase and the worst loss over all cells."""
    columns = {
        "f (GHz)": [f"{value:#.7g}" for value in scan.frequency_ghz],
        "phase range (deg)": [f"{value:.1f}" for value in scan.phase_range_deg],
        "largest step (deg)": [f"{value:.1f}" for value in scan.largest_step_deg],
        "worst loss (dB)": [f"{value:z.3f}" for value in scan.worst_loss_db],
    }
    out, into = scan.entry
    ranges = " and ".join(
        f"{len(values)} values of {name} from {values.min():g} to {values.max():g}"
        for name, values in scan.parameters.items()
    )
    return (
        f"{columns_text(columns)}\n{entry_name(out, into, len(scan.ports))}, from "
        f"{port_name(scan.ports[into])} to {port_name(scan.ports[out])}, over {ranges}. "
        f"Accuracy {scan.accuracy}."
    )


def scan_rows(scan: Scan) -> tuple[list[str], Iterator[list[float]]]:
    """The header, and a row for each cell and frequency. Entries run S11, S21, S12, S22."""
    columns = {"phase_deg": scan.phase_deg, "loss_db": scan.loss_db}
    for into, out in np.ndindex(scan.s.shape[-2:]):
        name, s = entry_name(out, into, len(scan.ports)).lower(), scan.s[..., out, into]
        columns |= {f"{name}_re": s.real, f"{name}_im": s.imag}
    axes = [values.tolist() for values in (*scan.parameters.values(), scan.frequency_ghz)]
    numbers = np.column_stack([column.ravel() for column in columns.values()])
    pairs = zip(itertools.product(*axes), numbers, strict=True)
    rows = ([*point, *row.tolist()] for point, row in pairs)
    return [*scan.parameters, "frequency_ghz", *columns], rows
