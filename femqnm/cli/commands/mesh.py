"""`femqnm mesh`: a cell's mesh, for gmsh or ParaView."""

from __future__ import annotations

import argparse

from femqnm.cells.quantities import frequency
from femqnm.cli.solving import add_method_argument
from femqnm.cli.written import report_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("cell", help="a cell file, or a bundled name such as chebyshev3")
    add("--near", required=True, metavar="F", help="the frequency to mesh for: GHz, or with a unit")
    add("-o", "--output", required=True, metavar="FILE", help="the mesh: .msh or .vtu")
    add_method_argument(parser)


def run(args: argparse.Namespace) -> int:
    """Mesh and write."""
    from femqnm.output.formats.model_exports import export_mesh

    near = frequency(args.near, "--near")
    path = export_mesh(args.cell, args.output, near, accuracy=args.accuracy, method=args.method)
    return report_files(args, [path])
