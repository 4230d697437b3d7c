"""`femqnm export`: a cell's copper as DXF, its solids as STEP, or its drawing."""

from __future__ import annotations

import argparse
import re

from femqnm.cells.keys import shown
from femqnm.cli.solving import whole_number
from femqnm.cli.written import report_files
from femqnm.errors import InputError
from femqnm.output.destination import PICTURE_SUFFIXES, STEP_SUFFIXES, check_destination, suffix_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("cell", help="a cell file, or a bundled name such as chebyshev3")
    add("-o", "--output", required=True, metavar="FILE", help=".dxf, .step, .png, .svg or .pdf")
    add("--panel", metavar="NxM", help="DXF of N cells along x and M along y (default: 1x1)")
    add("--sheet", metavar="N", help="DXF of one sheet, counted from 1 (default: a layer for each)")


def run(args: argparse.Namespace) -> int:
    """Write the format that the suffix names."""
    from femqnm.cells.files.loading import load_cell

    path = check_destination(args.output, (".dxf", *STEP_SUFFIXES, *PICTURE_SUFFIXES))
    suffix, cell = suffix_of(path), load_cell(args.cell)
    if suffix == ".dxf":
        from femqnm.output.formats.dxf import export_dxf

        sheet = None if args.sheet is None else whole_number(args.sheet, "--sheet")
        export_dxf(
            cell, path, panel=_panel("1x1" if args.panel is None else args.panel), sheet=sheet
        )
    elif args.panel is not None or args.sheet is not None:
        raise InputError(
            f"--panel and --sheet are for .dxf files. A {suffix} holds one whole cell."
        )
    elif suffix in STEP_SUFFIXES:
        from femqnm.output.formats.model_exports import export_step

        export_step(cell, path)
    else:
        from femqnm.output.formats.result_files import write_picture
        from femqnm.output.plots.drawing import plot_cell

        write_picture(plot_cell(cell, window=False), path)
    return report_files(args, [path])


def _panel(text: str) -> tuple[int, int]:
    parts = re.split(r"[xX×*]", text)
    if len(parts) != 2:
        raise InputError(f"--panel takes columns and rows, such as 4x3, not {shown(text)}.")
    return whole_number(parts[0], "--panel"), whole_number(parts[1], "--panel")
