"""What a reduced solution leaves of the equations on all of the sheets' unknowns."""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import add_on_face
from femqnm.solve.sheets.fields import Fields
from femqnm.solve.sheets.points import ExactWaves, Points
from femqnm.solve.sheets.reduced_board import ReducedBoard


def residuals(
    reduced: ReducedBoard, points: Points, states: list[Array], inputs: Array
) -> list[Array]:
    """sources - T u on all of each sheet's unknowns, as [component, x, y, point].

    `states`[sheet][point, field] are the coefficients of u, under the mixture of the ports'
    waves `inputs`[point, port]. A symmetric board's back half is left out: what it needs under
    one side's waves, the front half needs under the other's.
    """
    board, k, tilts = reduced.board, points.k, points.tilts
    fields = list(map(Fields.combined, reduced.bases, board.sheets, states))
    fluxes = [sheet.flux(u, tilts) for sheet, u in zip(board.sheets, fields, strict=True)]
    couplings = [coupling for spacer in board.couplings for coupling in spacer]
    currents, found = _currents(reduced, points, states, inputs), []
    needed = (len(fields) + 1) // 2 if reduced.is_symmetric else len(fields)
    for index, sheet in enumerate(board.sheets[:needed]):
        magnetic = sheet.magnetic(fluxes[index])
        total = sheet.shape.fill * sheet.electric(fields[index])
        for coupling in couplings:
            if coupling.target[0] == index:
                coupling.add_magnetic(magnetic, fluxes[coupling.source[0]])
                coupling.add_electric(total, fields[coupling.source[0]])
        total *= -(k**2)
        sheet.add_flux_adjoint(total, magnetic, tilts)
        if sheet.shape.conductor:
            images = sheet.surfaces(fields[index])
            for image, admittance in zip(images, sheet.surface_admittances(k), strict=True):
                total += admittance * image
        board.add_currents(index, total, currents[index])
        found.append(-total)
    return found


def _currents(
    reduced: ReducedBoard, points: Points, states: list[Array], inputs: Array
) -> list[Array]:
    """y C u less the ports' drive, on each sheet: [parity, x or y, wave, point]."""
    board, waves = reduced.board, ExactWaves(reduced.board.waves, points)
    shape = 2, len(board.waves), len(points)
    totals = [np.zeros((sheet.parities, *shape), complex) for sheet in board.sheets]
    for number, spacer in enumerate(board.drawing.spacers):
        faces = board.faces(number)
        fields = [
            waves.polarized(*reduced.face_waves(face, states[face[0]][..., None])) for face in faces
        ]
        for (index, side), row in zip(faces, waves.admittances(spacer), strict=True):
            current = waves.cartesian((row * fields).sum(axis=0))[..., 0].swapaxes(1, 2)
            if ports := reduced.port_side(number, points):
                drives = ports.drives * inputs[:, None, ports.numbers]
                for wave, drive in zip(ports.waves, drives.T, strict=True):
                    current[:, wave] -= drive
            add_on_face(totals[index], current, side)
    return totals
