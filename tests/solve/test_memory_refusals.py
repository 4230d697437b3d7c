"""A refusal for memory comes before any heavy work, and the change that it names does fit."""

from dataclasses import replace

import numpy as np
import pytest

from femqnm import Circle, InputError, JerusalemCross, Layer, Rectangle, Stack, modes, sweep
from femqnm.fem.layered.planes.waveguide import Waveguide
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve import discretisation, memory
from femqnm.solve.factors.pencil import Pencil


class Started(Exception):
    """The solve has passed every check."""


@pytest.fixture(autouse=True)
def no_heavy_work(monkeypatch):
    def start(*_):
        raise Started

    monkeypatch.setattr(Pencil, "__init__", start)
    monkeypatch.setattr(Waveguide, "modes", start)


def cross(length, cap_length, material):
    return JerusalemCross(
        length=length, width=0.5, cap_length=cap_length, cap_width=0.4, material=material
    )


SHEET = Layer("35 um", "metal", [cross(19.4, 4, "air"), cross(17.8, 7, "air")])
SLOT = Stack(20, [SHEET, Layer(0.1, 3.5)], conductivity=5.8e7)
INK = Stack(20, Layer(0.03, 1, cross(18, 6, {"conductivity": 1e5})))
FILM = Stack(20, Layer(0, 1, cross(18, 6, {"sheet_resistance": 0.33})))


def test_a_copper_sheet_with_many_edges_is_accepted():
    with pytest.raises(Started):
        sweep(SLOT, 3, 5, max_memory_gb=1.5)


@pytest.mark.parametrize(
    ("stack", "options", "advice", "changed", "accuracy"),
    [
        (SLOT, {"max_memory_gb": 0.6}, "Use accuracy draft", SLOT, "draft"),
        (SLOT, {"max_memory_gb": 2, "estimate_error": True}, "without an error", SLOT, "normal"),
        (SLOT, {"max_memory_gb": 0.25}, "Leave out the conductivity", SLOT.lossless(), "draft"),
        (INK, {"max_memory_gb": 4}, "skin depth of 0.0236 mm.*a sheet_resistance", FILM, "draft"),
    ],
)
def test_the_named_change_fits(stack, options, advice, changed, accuracy):
    with pytest.raises(InputError, match=advice):
        sweep(stack, 3, 5, **options)
    with pytest.raises(Started):
        sweep(
            changed, 3, 5, accuracy=accuracy, method="fast", max_memory_gb=options["max_memory_gb"]
        )


def discs(count):
    rng = np.random.default_rng(0)
    places = 10 / count * (np.array(list(np.ndindex(count, count))) + rng.random((count**2, 2)) / 9)
    return Stack(10, Layer(0, 1, [Circle(3 / count, "metal", center=place) for place in places]))


def test_an_intricate_cell_is_refused_without_being_meshed(monkeypatch):
    monkeypatch.setattr(discretisation, "mesh_runs", None)
    with pytest.raises(InputError, match="No lower accuracy fits. Draw fewer than the 200 sides"):
        sweep(discs(10), 3, 5)


@pytest.mark.parametrize("stack", [discs(2), SLOT, SLOT.lossless(), INK])
def test_the_bounds_before_meshing_are_lower_bounds(stack):
    mesh = discretisation.Discretisation(stack, 0.1, LEVELS["draft"], 100)
    needed = memory.model_bytes(mesh.model((False, False)), rough=True)
    assert memory.outline_bytes(mesh.layout) < needed
    assert sum(memory.layer_bytes(mesh.layout).values()) < needed


def test_what_is_too_thick():
    block = Layer(5e4, 1, Rectangle((3, 3), 4))
    with pytest.raises(InputError, match="layer.0. is 4.55e.03 wavelengths thick.*thinner"):
        sweep(Stack(10, block), 3, 15)
    on_glass = Stack(10, [replace(block, thickness=1), Layer(9e4, 12)])
    with pytest.raises(InputError, match="90000 mm of plain layers.*Use a sweep"):
        modes(on_glass, 25)
    with pytest.raises(Started):
        sweep(on_glass, [25])
