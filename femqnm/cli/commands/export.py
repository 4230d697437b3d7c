"""`femqnm export`: a cell's copper as DXF or Gerber, its solids as STEP, or its drawing."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from femqnm.cells.keys import shown
from femqnm.cells.quantities import sides_of, size
from femqnm.cli.solving import whole_number
from femqnm.cli.written import report_files
from femqnm.errors import InputError
from femqnm.output.destination import (
    PICTURE_SUFFIXES,
    STEP_SUFFIXES,
    check_destination,
    is_folder,
    suffix_of,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("cell", help="a cell file, a design's folder, or a bundled name such as chebyshev3")
    formats = ".dxf, .step, .png, .svg or .pdf; .gbr or FOLDER/ for a set of Gerber files"
    add("-o", "--output", required=True, metavar="FILE", help=formats)
    add("--panel", metavar="NxM", help="DXF or Gerber of N by M cells (default: 1x1)")
    add("--size", metavar="XxY", help="Gerber of the whole cells that fit this size, in mm")
    add("--sheet", metavar="N", help="DXF or Gerber of one sheet, counted from 1 (default: all)")
    add(
        "--view",
        metavar="SIDE",
        help="seen from the front or the back (default: front for Gerber, back for DXF)",
    )


def run(args: argparse.Namespace) -> int:
    """Write the format that the suffix names."""
    from femqnm.cells.files.loading import load_cell
    from femqnm.output.formats.gerber.stored_orders import cell_file

    suffix = ".gbr"
    if not is_folder(args.output):
        path = check_destination(args.output, (".dxf", ".gbr", *STEP_SUFFIXES, *PICTURE_SUFFIXES))
        suffix = suffix_of(path)
    options, cell = _options(args, suffix), load_cell(cell_file(args.cell))
    if suffix == ".gbr":
        from femqnm.output.formats.fab_folder import export_gerber

        return report_files(args, export_gerber(args.cell, args.output, **options))
    if suffix == ".dxf":
        from femqnm.output.formats.dxf import export_dxf

        export_dxf(cell, path, **options)
    elif suffix in STEP_SUFFIXES:
        from femqnm.output.formats.model_exports import export_step

        export_step(cell, path)
    else:
        from femqnm.output.formats.result_files import write_picture
        from femqnm.output.plots.drawing import plot_cell

        write_picture(plot_cell(cell, window=False), path)
    return report_files(args, [path])


def _options(args: argparse.Namespace, suffix: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if args.panel is not None:
        options["panel"] = _two(
            args.panel, "--panel", "columns and rows, such as 4x3", whole_number
        )
    if args.sheet is not None:
        options["sheet"] = whole_number(args.sheet, "--sheet")
    if args.view is not None:
        options["view"] = args.view
    if options and suffix not in (".dxf", ".gbr"):
        raise InputError(
            f"--panel, --sheet and --view are for .dxf and .gbr files. "
            f"A {suffix} holds one whole cell."
        )
    if args.size is not None:
        if suffix != ".gbr":
            raise InputError("--size is for Gerber files. For a .dxf, count cells with --panel.")
        options["size"] = _two(args.size, "--size", "two lengths, such as 300x200", size)
    return options


def _two(text: str, option: str, wanted: str, read: Callable[[str, str], Any]) -> tuple[Any, Any]:
    parts = sides_of(text)
    if not isinstance(parts, list):
        raise InputError(f"{option} takes {wanted}, not {shown(text)}.")
    return read(parts[0], option), read(parts[1], option)
