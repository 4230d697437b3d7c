"""Solve each element over its sizes, fit its circuit to the results, and store the fit.

    python scripts/fit_elements.py meander          # one element; without a name, all of them

Each element is solved in five sorts of small board with random sizes, plies and angles. The fit is
a damped least-squares one on complex S, through the very ladder that the search uses. One board in
six is left out of it, and the error on those is stored with the fit.
"""

import argparse
import json
import pickle
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from femqnm import Incidence, InputError, Layer, Material, Port, SolverError, Stack
from femqnm.boards.circuits.fits import FOLDER, layout_of
from femqnm.boards.circuits.ladder import Ladder, Section
from femqnm.boards.circuits.sheets import Rays, Sheet, foil_resistance
from femqnm.boards.elements import known_elements
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from femqnm.solve.panel import Panel

PERIOD = 10.0  # mm
CONDUCTIVITY = 2e7  # S/m
POINTS = 14
HELD_OUT = 6
# "free" is bare, thin, perfect metal. The others lie on a dielectric: "tilted" off the normal,
# "thick" in lossy foil, "backed" before a metal wall, and "pair" with a twin behind it.
COUNTS = {"tilted": 42, "thick": 30, "backed": 12, "pair": 24}
NEIGHBOURS = {"grid": "patch"}  # these two are used close together, and so are fitted together
PRIORS = {"electric_reach": -2, "magnetic_reach": 0, "rest": -3.5, "squares": 2, "cover": 1}
MAIN = ("inductance", "capacitance")


@dataclass
class Board:
    """One solved board. `s[2, axis, frequency]` holds S11 and S21."""

    period: tuple
    sizes: list
    thickness: float = 0.0
    ohms: float = 0.0  # of a film
    depth: float = 0.0
    permittivity: float = 1.0
    theta: float = 0.0
    across: bool = False  # the plane of incidence lies along y
    frequencies: np.ndarray = None
    s: np.ndarray = None


def sheets_of(element, sort):
    if sort == "mixed":
        return [element, known_elements()[NEIGHBOURS[element.key]]]
    return [element] * (2 if sort == "pair" else 1)


def counts_of(element):
    """How many boards of each sort are solved."""
    counts = {"free": 20 + 3 * len(layout_of(element).exponents), **COUNTS}
    if element.couples_by_current:
        del counts["pair"]
    if element.key in NEIGHBOURS:
        counts["mixed"] = 48
    return counts


def drawn(element, sort, corner, random):
    """A random board, with the element at the coordinates `corner`."""

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    low, high = np.log(element.aspects or (1, 1))
    aspect = np.exp((corner[-1] * (high - low) + low + high) / 2)
    period = PERIOD, PERIOD * float(aspect)
    sizes = []
    for each in sheets_of(element, sort):
        place = corner[: len(each.sizes)] if each is element else random.uniform(-0.8, 0.7, 1)
        sizes.append(each.sizes_at(place[None], np.reshape(period, (2, 1)))[0].tolist())
    board = Board(period, sizes)
    if sort != "free":
        nearest = element.spacing if sort in ("pair", "mixed", "backed") else 0.01
        board.depth = np.sqrt(np.prod(period)) * between(nearest, 0.4)
        board.permittivity = 1 if random.random() < 0.15 else between(2, 8)
        board.ohms = between(15, 400) if element.is_film else 0.0
    if sort == "tilted":
        board.theta, board.across = random.uniform(20, 60), bool(random.integers(2))
    if sort == "thick" and not element.is_film:
        board.thickness = min(between(0.01, 0.2), min(sizes[0]))
    index = np.sqrt(
        board.permittivity if sort in ("pair", "mixed", "backed") else board.permittivity / 2 + 0.5
    )
    sine = np.sin(np.radians(board.theta))
    top = 0.88 * 2 * np.pi / max(period[board.across] * (index + sine), max(period) * index)
    dark = element.dark_length(period, sizes[0])
    if dark and sort == "tilted":
        top = min(top, 0.9 * np.pi / (dark * index))
    board.frequencies = np.linspace(0.12, 1, POINTS) * top / WAVENUMBER_PER_GHZ
    return board


def solve(element, sort, board):
    metal = Material(sheet_resistance=board.ohms) if board.ohms else Material(metal=True)
    layers = []
    for each, sizes in zip(sheets_of(element, sort), board.sizes, strict=True):
        pattern = each.layer(board.period, sizes)
        shapes = [s.made_of(metal) if s.material.metal else s for s in pattern.shapes]
        layers.append(Layer(board.thickness, metal if pattern.material.metal else 1.0, shapes))
    if board.depth:
        layers.insert(1, Layer(board.depth, board.permittivity))
    back, conductivity = (
        "metal" if sort == "backed" else 1,
        CONDUCTIVITY if board.thickness else None,
    )
    stack = Stack(board.period, layers, back=back, conductivity=conductivity)
    light = Incidence(board.theta, 90 * board.across)
    is_dear = sort != "free" and (
        element.is_film or len(element.sizes) > 2 or not element.is_square
    )
    panel = Panel(stack, [light], board.frequencies[-1], "sketch" if is_dear else "draft")
    s, board.s = panel.s(board.frequencies)[0], np.zeros((2, 2, POINTS), complex)
    for axis, wave in enumerate(("TE", "TM") if board.across else ("TM", "TE")):
        for row, side in enumerate(("front",) if sort == "backed" else ("front", "back")):
            into, out = (panel.ports.index(Port(end, (0, 0), wave)) for end in ("front", side))
            board.s[row, axis] = s[:, out, into]


def solved_boards(element, cache):
    """The boards of each sort. They are kept in `cache`, so that a change of the fit is quick."""
    from scipy.stats import qmc

    path = cache / f"{element.key}.pickle"
    if path.exists():
        stored = pickle.loads(path.read_bytes())
        return {sort: stored[sort] for sort in counts_of(element)}
    exponents, random = layout_of(element).exponents, np.random.default_rng(0)
    found = {}
    for sort, count in counts_of(element).items():
        found[sort] = []
        for point in qmc.Halton(exponents.shape[1], seed=random).random(count):
            # The bare sheets crowd toward the ends of the ranges, where polynomials swing.
            corner = np.sin(2.4 * (point - 0.5)) / np.sin(1.2) if sort == "free" else 2 * point - 1
            board = drawn(element, sort, corner, random)
            try:
                solve(element, sort, board)
            except (InputError, SolverError) as error:
                print(f"  left out: {error}")
                continue
            found[sort].append(board)
    path.write_bytes(pickle.dumps(found))
    return found


class Group:
    """Boards of one sort, as one ladder with a candidate for each."""

    def __init__(self, element, sort, boards):
        self.sort, self.elements = sort, sheets_of(element, sort)
        column = {
            name: np.array([getattr(b, name) for b in boards])
            for name in vars(boards[0])
            if name != "sizes"
        }
        self.column, self.period = column, tuple(column["period"].T)
        self.sizes = [np.array([b.sizes[n] for b in boards]).T for n in range(len(self.elements))]
        self.terms = {
            each: layout_of(each).terms(each.coordinates(self.period, sizes))
            for each, sizes in zip(self.elements, self.sizes, strict=True)
        }
        frequencies, across = column["frequencies"][:, None], column["across"][:, None, None]
        sine2 = np.sin(np.radians(column["theta"]))[:, None, None] ** 2
        self.rays = Rays(frequencies * WAVENUMBER_PER_GHZ, sine2, np.array([across, ~across]) * 1.0)
        foil = (
            foil_resistance(CONDUCTIVITY, 0, frequencies) * (column["thickness"] > 0)[:, None, None]
        )
        self.resistance = foil + column["ohms"][:, None, None] / VACUUM_IMPEDANCE
        # The ladder has no line for the metal's own thickness.
        crossing = column["thickness"][:, None] * column["frequencies"] * WAVENUMBER_PER_GHZ
        self.s = column["s"].transpose(1, 2, 0, 3) * np.exp(-1j * crossing)
        self.held_out = np.random.default_rng(0).permutation(len(boards)) % HELD_OUT == 0

    def errors(self, values):
        """[board, entry], for each element's values[value, axis, board]."""
        column = self.column
        sheets = [
            Sheet(each, self.period, sizes, values[each], column["thickness"], self.resistance)
            for each, sizes in zip(self.elements, self.sizes, strict=True)
        ]
        plies = (
            [] if self.sort == "free" else [Section(column["depth"], column["permittivity"] + 0j)]
        )
        gaps = [[], plies, []][: len(sheets) + 1]
        s = np.array(Ladder(sheets, gaps, self.sort == "backed").response(self.rays))[:, :, :, 0]
        wrong = (s - self.s)[0 if self.sort == "backed" else 1]
        found = [wrong.real, wrong.imag]
        if self.sort == "thick":  # the loss is too small to show in S itself
            lost = [
                (1 - (abs(x) ** 2).sum(axis=0)).mean(axis=-1, keepdims=True) for x in (s, self.s)
            ]
            found.append(0.1 * np.log(np.maximum(lost[0], 1e-9) / np.maximum(lost[1], 1e-9)))
        return np.concatenate(found, axis=-1).swapaxes(0, 1).reshape(len(self.held_out), -1)


def foster(board, axis, connected, branches):
    """log L and log C of each branch of a bare sheet, from a rational fit in k^2."""
    k, (reflected, passed) = board.frequencies * WAVENUMBER_PER_GHZ, board.s[:, axis]
    admittance = -2 * reflected / passed
    y = ((1 / admittance if connected else admittance) / (-1j * k * PERIOD)).real
    x, weight = (k * PERIOD / 6) ** 2, 1 / np.hypot(y, 1)
    powers = np.vander(x, branches + 1, increasing=True)
    scale = weight
    for _ in range(6):  # Sanathanan and Koerner's iteration
        matrix = np.hstack([powers[:, :-1], -y[:, None] * powers[:, 1:]])
        above, below = np.split(
            np.linalg.lstsq(matrix * scale[:, None], y * scale, rcond=None)[0], 2
        )
        scale = weight / abs(powers @ np.r_[1, below])
    poles = np.sort(np.polynomial.polynomial.polyroots(np.r_[1, below]).real.clip(1e-3, 1e3))
    strengths = np.linalg.lstsq(weight[:, None] / (1 - x[:, None] / poles), weight * y, rcond=None)[
        0
    ]
    first = np.log(abs(strengths) + 1e-6)
    second = -np.log(36 * poles) - first
    return (first, second) if connected else (second, first)


def ripples(board, axis, connected):
    """Those of two equal sheets, from their Y21 at low frequencies, which no shunt changes."""
    k, (reflected, passed) = board.frequencies[:4] * WAVENUMBER_PER_GHZ, board.s[:, axis, :4]
    index, decay = np.sqrt(board.permittivity), 2 * np.pi / np.sqrt(np.prod(board.period))
    whole = 2 * passed / ((1 + reflected) ** 2 - passed**2)
    mutual = whole.imag - index / np.sin(k * index * board.depth)
    terms = np.column_stack([-k * board.permittivity / decay, decay / k])[:, : 1 + connected]
    squares = np.linalg.lstsq(terms, mutual * np.sinh(decay * board.depth) / 2, rcond=None)[0]
    found = np.sqrt(np.clip(squares, 0, 1.2))
    # The field lies in the middle of a connected sheet's cell, and at the walls of any other.
    return found if connected else [-found[0], 0]


class Fit:
    """The coefficients[value, axis, term] of some elements that are fitted together."""

    def __init__(self, boards):
        self.groups = [
            Group(element, sort, found)
            for element, sorts in boards.items()
            for sort, found in sorts.items()
        ]
        self.coefficients = {each: self._first_guess(each, boards[each]) for each in boards}
        self.priors = {each: found.copy() for each, found in self.coefficients.items()}

    def _first_guess(self, element, sorts):
        boards = sorts["free"]
        layout, axes = layout_of(element), 1 if element.is_square else 2
        found = np.zeros((layout.size, axes, len(layout.exponents)))
        for name, value in PRIORS.items():
            found[layout.slices[name], :, 0] = value
        if "pair" in sorts:
            count = self._terms_used(element, "ripple")
            pairs = Group(element, "pair", sorts["pair"]).terms[element][:, :count]
            normal = pairs.T @ pairs + 0.3 * np.eye(count)
            for axis in range(axes):
                each = [ripples(board, axis, element.connected[axis]) for board in sorts["pair"]]
                solution = np.linalg.solve(normal, pairs.T @ np.array(each))
                found[layout.slices["ripple"], axis, :count] = solution.T
        else:
            found[layout.slices["cover"], :, 0] = -4
        terms = Group(element, "free", boards).terms[element]
        for axis in range(axes):
            values = np.array(
                [foster(b, axis, element.connected[axis], layout.branches) for b in boards]
            )
            values, weights = values.reshape(len(boards), -1), np.ones((len(boards), 1))
            for _ in range(20):  # a few of the rational fits go wrong
                normal = terms.T @ (weights * terms) + 1e-3 * np.diag(
                    layout.exponents.sum(axis=1) ** 2
                )
                solution = np.linalg.solve(normal, terms.T @ (weights * values))
                weights = 1 / (
                    1 + (abs(terms @ solution - values).max(axis=1, keepdims=True) / 0.1) ** 2
                )
            found[: 2 * layout.branches, axis] = solution.T
        return found

    def _terms_used(self, element, name):
        """How many of the lowest terms a value has."""
        degrees = layout_of(element).exponents.sum(axis=1)
        few = layout_of(element).exponents.shape[1] <= 2
        degree = 9 if name in MAIN else 1 if name in ("tilt", "thickness") or not few else 2
        return int((degrees <= degree).sum())

    def _free(self, names):
        """(element, value, axis, number of terms) for each polynomial that may move."""
        return [
            (element, value, axis, self._terms_used(element, name))
            for element, found in self.coefficients.items()
            for name, place in layout_of(element).slices.items()
            if names is None or name in names
            for value in range(place.start, place.stop)
            for axis in range(found.shape[1])
        ]

    def _values(self, group):
        return {each: self.coefficients[each] @ terms.T for each, terms in group.terms.items()}

    def improve(self, names, sorts, steps, ridge):
        """Levenberg and Marquardt's method, on a loss that lets a few stray points go."""
        free, groups = (
            self._free(names),
            [g for g in self.groups if sorts is None or g.sort in sorts],
        )
        starts = np.cumsum([0] + [entry[3] for entry in free])
        prior = np.concatenate([self.priors[e][v, a, :n] for e, v, a, n in free])
        x = np.concatenate([self.coefficients[e][v, a, :n] for e, v, a, n in free])

        def cost(x):
            for (element, value, axis, count), start in zip(free, starts, strict=False):
                self.coefficients[element][value, axis, :count] = x[start : start + count]
            errors = [g.errors(self._values(g))[~g.held_out] for g in groups]
            loss = sum((0.05**2 * np.log1p((e / 0.05) ** 2)).sum() for e in errors)
            return np.nan_to_num(loss, nan=np.inf) + ridge * ((x - prior) ** 2).sum()

        damping, best = 1e-2, cost(x)
        for _ in range(steps):
            normal, gradient = ridge * np.eye(x.size), ridge * (x - prior)
            for group in groups:
                slopes, errors = self._linearised(group, free, starts)
                normal, gradient = normal + slopes.T @ slopes, gradient + slopes.T @ errors
            for _ in range(8):
                trial = x - np.linalg.solve(normal + damping * np.eye(x.size), gradient)
                if (reached := cost(trial)) < best:
                    break
                damping *= 5
            if reached > 0.9995 * best:
                break
            x, best, damping = trial, reached, damping / 5
        cost(x)

    def _linearised(self, group, free, starts):
        values, kept = self._values(group), ~group.held_out
        errors = group.errors(values)
        slopes = np.zeros((*errors.shape, starts[-1]))
        for (element, value, axis, count), start in zip(free, starts, strict=False):
            if element in values:
                nudged = values[element].copy()
                nudged[value, axis] += 1e-6
                change = (group.errors(values | {element: nudged}) - errors) / 1e-6
                terms = group.terms[element][:, None, :count]
                slopes[..., start : start + count] = change[..., None] * terms
        weights = 1 / np.sqrt(1 + (errors / 0.05) ** 2)
        return (slopes * weights[..., None])[kept].reshape(-1, starts[-1]), (errors * weights)[
            kept
        ].ravel()

    def store(self, element):
        errors = {}
        for group in (g for g in self.groups if g.elements[0] is element):
            held_out = group.errors(self._values(group))[group.held_out]
            errors[group.sort] = round(float(np.percentile(abs(held_out), 90)), 4)
        rows = [
            f'"{name}": '
            + json.dumps(
                np.round(
                    self.coefficients[element][place, :, : self._terms_used(element, name)], 4
                ).tolist()
            )
            for name, place in layout_of(element).slices.items()
        ]
        head = f'{{"error_in_nine_of_ten_points": {json.dumps(errors)},\n"coefficients": {{\n'
        (FOLDER / f"{element.key}.json").write_text(head + ",\n".join(rows) + "\n}}\n", "utf-8")
        print(f"{element.key}: {errors}", flush=True)


def main():
    elements = {key: each for key, each in known_elements().items() if each.sizes}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("keys", nargs="*", metavar="ELEMENT", help=", ".join(elements))
    parser.add_argument(
        "--cache", type=Path, help="a folder that keeps the solves; empty it if an element changes"
    )
    arguments = parser.parse_args()
    keys = arguments.keys or [key for key in elements if key not in NEIGHBOURS.values()]
    partners = NEIGHBOURS | {second: first for first, second in NEIGHBOURS.items()}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for key in keys:
            together = [elements[name] for name in dict.fromkeys([key, partners.get(key, key)])]
            fit = Fit(
                {each: solved_boards(each, arguments.cache or Path(scratch)) for each in together}
            )
            fit.improve((*MAIN, "rest", "harmonics"), ["free"], 30, ridge=1e-3)
            fit.priors = {each: found.copy() for each, found in fit.coefficients.items()}
            others = [name for name in layout_of(together[0]).slices if name not in MAIN]
            fit.improve(others, None, 15, ridge=1e-2)
            fit.improve(None, None, 25, ridge=2e-3)
            for each in together:
                fit.store(each)


if __name__ == "__main__":
    main()
