"""`femqnm laminates`: the catalogue of cores, bondplies and foams."""

from __future__ import annotations

import argparse
import json
import textwrap

from femqnm.cells.laminates import Laminate, catalogue
from femqnm.cells.laminates.catalogue_files import CAUTION, VARIABLE
from femqnm.cells.laminates.laminate import measured_at
from femqnm.cells.quantities import LENGTH_UNITS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no options of its own."""
    parser.epilog = f"To add your own, set {VARIABLE} to the path of a file that lists them."


def run(args: argparse.Namespace) -> int:
    """Print the catalogue."""
    laminates = catalogue().values()
    if args.json:
        print(json.dumps({"laminates": [each.entry() for each in laminates], "note": CAUTION}))
    else:
        closing = f"{CAUTION} {VARIABLE} may name a file of your own."
        print("\n\n".join([*map(_described, laminates), textwrap.fill(closing, 96)]))
    return 0


def _described(laminate: Laminate) -> str:
    head = (
        f"{laminate.name}: {laminate.role}, permittivity {laminate.permittivity:g} "
        f"+/- {laminate.spread:.3g}, loss tangent {laminate.loss_tangent:g}"
    )
    head += f", bonded with {laminate.bondply.name}" if laminate.bondply else ""
    rows = [
        f"  {value:7.3f} +/- {limit:.3f} mm  ({value / LENGTH_UNITS['mil']:.4g} mil)"
        + ", by special order" * (value in laminate.special_order)
        for value, limit in laminate.thicknesses
    ]
    rows += [
        f"  at {ghz:g} GHz: permittivity {permittivity:g}, loss tangent {loss:g}"
        for ghz, permittivity, loss in laminate.by_frequency
    ]
    rows += [
        f"  at {thickness:.3f} mm: permittivity {laminate.permittivity + change:g}"
        for thickness, change in laminate.by_thickness
    ]
    remarks = {
        "process permittivity": laminate.process_permittivity,
        "figures for": measured_at(laminate),
        "source": laminate.source,
        "guessed": laminate.guessed,
        "caution": laminate.caution,
    }
    rows += [f"  {label}: {value}" for label, value in remarks.items() if value]
    return "\n".join([head, *rows])
