"""The small boards to which an element's circuit is fitted, drawn at random and solved.

Each sort of board shows some of the circuit's values:

    free     the bare sheet, in thin and perfect metal      L and C
    tilted   on a dielectric, off the normal                their change with the angle
    thick    on a dielectric, in thick and lossy foil       the resistance, and the walls' share
    backed   on a dielectric, before a metal wall           how far the near field reaches
    pair     with a twin behind the dielectric              the coupling of two sheets
    mixed    with its usual neighbour behind it             the same, for unlike sheets
"""

import pickle
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from femqnm import Incidence, InputError, Layer, Material, Port, SolverError, Stack
from femqnm.boards.circuits.fits import layout_of
from femqnm.boards.elements import known_elements
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.solve.panel import Panel

PERIOD = 10.0  # mm
CONDUCTIVITY = 2e7  # S/m
NEIGHBOURS = {"grid": "patch"}  # these two are used close together, and so are fitted together
_FREQUENCIES = 14
_COUNTS = {"tilted": 42, "thick": 30, "backed": 12, "pair": 24, "mixed": 48}
_WITH_METAL_BEHIND = ("backed", "pair", "mixed")


@dataclass
class Board:
    """One or two sheets on one dielectric, with lengths in mm.

    Once it is solved, `s[2, axis, frequency]` holds S11 and S21 for a field along each axis.
    """

    period: tuple
    sizes: list  # [sheet][size]
    thickness: float = 0.0  # of the metal
    ohms: float = 0.0  # of a film
    depth: float = 0.0  # of the dielectric
    permittivity: float = 1.0
    theta: float = 0.0
    across: bool = False  # the plane of incidence lies along y
    frequencies: np.ndarray = None
    s: np.ndarray = None


def sheets_of(element, sort):
    """The element of each sheet in one sort of board, from the front."""
    if sort == "mixed":
        return [element, known_elements()[NEIGHBOURS[element.key]]]
    return [element] * (2 if sort == "pair" else 1)


def solved_boards(element, cache):
    """The boards of each sort. They are kept in `cache`, so that a change of the fit is quick."""
    path, counts = cache / f"{element.key}.pickle", _counts(element)
    if not path.exists():
        random = np.random.default_rng(0)
        found = {sort: _solved(element, sort, count, random) for sort, count in counts.items()}
        path.write_bytes(pickle.dumps(found))
    stored = pickle.loads(path.read_bytes())
    return {sort: stored[sort] for sort in counts}


def _counts(element):
    """How many boards of each sort are solved. The bare ones must fix every term of L and C."""
    counts = {"free": 20 + 3 * len(layout_of(element).exponents), **_COUNTS}
    if element.couples_by_current:
        del counts["pair"]
    if element.key not in NEIGHBOURS:
        del counts["mixed"]
    return counts


def _solved(element, sort, count, random):
    """So many boards of one sort, spread evenly over the element's coordinates."""
    dimensions = layout_of(element).exponents.shape[1]
    boards = []
    for point in qmc.Halton(dimensions, seed=random).random(count):
        coordinates = 2 * point - 1
        if sort == "free":  # these crowd toward the ends of the ranges, where polynomials swing
            coordinates = np.sin(1.2 * coordinates) / np.sin(1.2)
        board = _drawn(element, sort, coordinates, random)
        try:
            board.s = _scattering(element, sort, board)
        except (InputError, SolverError) as error:
            print(f"  left out: {error}")
            continue
        boards.append(board)
    return boards


def _drawn(element, sort, coordinates, random):
    """A random board, with the element at its `coordinates`, which each run from -1 to 1."""

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    low, high = np.log(element.aspects or (1, 1))
    aspect = np.exp((coordinates[-1] * (high - low) + low + high) / 2)
    board = Board(period=(PERIOD, PERIOD * float(aspect)), sizes=[])
    for sheet in sheets_of(element, sort):
        is_a_neighbour = sheet is not element
        place = random.uniform(-0.8, 0.7, 1) if is_a_neighbour else coordinates[: len(sheet.sizes)]
        sizes = sheet.sizes_at(place[None], np.reshape(board.period, (2, 1)))
        board.sizes.append(sizes[0].tolist())
    if sort != "free":
        thinnest = element.spacing if sort in _WITH_METAL_BEHIND else 0.01  # in periods
        board.depth = np.sqrt(np.prod(board.period)) * log_uniform(thinnest, 0.4)
        board.permittivity = 1 if random.random() < 0.15 else log_uniform(2, 8)
        board.ohms = log_uniform(15, 400) if element.is_film else 0.0
    if sort == "tilted":
        board.theta = random.uniform(20, 60)
        board.across = bool(random.integers(2))
    if sort == "thick" and not element.is_film:
        board.thickness = min(log_uniform(0.01, 0.2), min(board.sizes[0]))
    top = _highest_wavenumber(element, sort, board)
    board.frequencies = np.linspace(0.12, 1, _FREQUENCIES) * top / WAVENUMBER_PER_GHZ
    return board


def _highest_wavenumber(element, sort, board):
    """A little under the first diffraction order and dark resonance, which no circuit holds."""
    is_enclosed = sort in _WITH_METAL_BEHIND
    index = np.sqrt(board.permittivity if is_enclosed else (board.permittivity + 1) / 2)
    sine = np.sin(np.radians(board.theta))
    in_the_plane = board.period[board.across] * (index + sine)
    top = 0.88 * 2 * np.pi / max(in_the_plane, max(board.period) * index)
    dark_length = element.dark_length(board.period, board.sizes[0])
    if dark_length and sort == "tilted":
        return min(top, 0.9 * np.pi / (dark_length * index))
    return top


def _stack(element, sort, board):
    metal = Material(sheet_resistance=board.ohms) if board.ohms else Material(metal=True)
    layers = []
    for sheet, sizes in zip(sheets_of(element, sort), board.sizes, strict=True):
        pattern = sheet.layer(board.period, sizes)
        shapes = [each.made_of(metal) if each.material.metal else each for each in pattern.shapes]
        layers.append(Layer(board.thickness, metal if pattern.material.metal else 1.0, shapes))
    if board.depth:
        layers.insert(1, Layer(board.depth, board.permittivity))
    back = "metal" if sort == "backed" else 1
    conductivity = CONDUCTIVITY if board.thickness else None
    return Stack(board.period, layers, back=back, conductivity=conductivity)


def _scattering(element, sort, board):
    """The solver's `s` for a board. S21 is 0 before a metal wall."""
    is_intricate = element.is_film or len(element.sizes) > 2 or not element.is_square
    accuracy = "sketch" if is_intricate and sort != "free" else "draft"
    light = Incidence(board.theta, 90 * board.across)
    panel = Panel(_stack(element, sort, board), [light], board.frequencies[-1], accuracy)
    by_port = panel.s(board.frequencies)[0]
    waves = ("TE", "TM") if board.across else ("TM", "TE")  # with the field along x, and along y
    sides = ("front",) if sort == "backed" else ("front", "back")
    s = np.zeros((2, 2, _FREQUENCIES), complex)
    for axis, wave in enumerate(waves):
        arriving = panel.ports.index(Port("front", (0, 0), wave))
        for row, side in enumerate(sides):
            leaving = panel.ports.index(Port(side, (0, 0), wave))
            s[row, axis] = by_port[:, leaving, arriving]
    return s
