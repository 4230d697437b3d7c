"""Dispersive materials: their values, their spelling in files, and what is refused."""

import numpy as np
import pytest
from scipy.integrate import quad

from femqnm import Cell, InputError, Layer, Material, Rectangle, Stack, load_cell
from femqnm.boards.flat_board import FlatBoard

TERMS = {
    "permittivity": 2,
    "drude": {"frequency": "fp", "damping": "70 meV"},
    "lorentz": [{"strength": "2 s", "frequency": "500 THz", "damping": "1e14 rad/s"}],
    "debye": [{"strength": 3, "frequency": "900 MHz"}],
}


def cell_of(material, kind="stack"):
    body = {"layer": [{"thickness": 1, "material": material}]}
    if kind == "solid":
        body = {"height": 1, "material": material}
    table = {"kind": kind, "period": 5, **body}
    return Cell.from_tables({"parameters": {"fp": 2e6, "s": 0.25}, "cell": table})


def material_of(cell):
    stack = cell.stack()
    return stack.material if cell.kind == "solid" else stack.layers[0].material


@pytest.mark.parametrize("kind", ["stack", "solid"])
def test_terms_take_units_and_parameters(kind):
    material = material_of(cell_of(TERMS, kind).with_parameters({"s": 0.5}))
    f = 3e5 - 2e4j
    drude = -4e12 / (f * (f + 0.07j * 241_798.924))
    lorentz = 25e10 / (25e10 - f**2 - 1e5j / (2 * np.pi) * f)
    assert material.permittivity_at(f) == pytest.approx(
        2 + drude + lorentz + 3 / (1 - 1j * f / 0.9)
    )


@pytest.mark.parametrize("kind", ["stack", "solid"])
@pytest.mark.parametrize("material", [TERMS, {"permittivity": "RO4003C", "at": "10 GHz"}])
def test_a_saved_cell_is_the_same(kind, material, tmp_path):
    cell = cell_of(material, kind)
    assert material_of(cell).is_dispersive
    assert load_cell(cell.save(tmp_path / "cell.toml")) == cell
    assert Cell.from_stack(cell.stack()).stack() == cell.stack()
    assert cell.lossless().stack() == cell.stack().lossless() != cell.stack()


def test_a_causal_laminate_has_its_figures_and_obeys_kramers_and_kronig():
    laminate = Material(4.04, 0.021, at="2 GHz")
    assert laminate.permittivity_at(2) == pytest.approx(4.04 * (1 + 0.021j))

    def real_part(f):
        """Less its value at infinity, as a principal value over the logarithm of frequency."""
        loss = laminate.permittivity_at(f).imag

        def integrand(u):
            return (
                np.exp(2 * u) * laminate.permittivity_at(f * np.exp(u)).imag - loss * np.exp(u)
            ) / np.expm1(2 * u)

        return 2 / np.pi * (quad(integrand, -30, 0)[0] + quad(integrand, 0, 30)[0])

    change = (laminate.permittivity_at(40) - laminate.permittivity_at(2)).real
    assert change == pytest.approx(real_part(40) - real_part(2), rel=1e-4)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        ({"drude": {"frequency": 5, "damping": -1}}, r"drude\[0\].damping.*gain"),
        ({"debye": {"strength": -1, "frequency": 5}}, "gain"),
        ({"drude": {"frequency": 1.26e16}}, "rad/s"),
        ({"drude": {"frequency": 0}}, "more than 0"),
        ({"drude": 5}, "drude must be a list"),
        ({"drude": [5]}, r"drude\[0\]"),
        ({"lorentz": {"frequency": 5}}, "strength"),
        ({"debye": {"strength": 1, "frequency": 5, "damping": 1}}, "damping"),
        ({"permittivity": [2, 2, 3], "drude": {"frequency": 5}}, "isotropic"),
        ({"conductivity": 5e7, "drude": {"frequency": 5}}, "no conductivity"),
        ({"permittivity": 4, "at": 2, "drude": {"frequency": 5}}, "one sort"),
        ({"permittivity": 4, "loss_tangent": 0.02, "at": "5 THz"}, "corners"),
        ({"permittivity": 4, "loss_tangent": 0.5, "at": 2}, "too high"),
    ],
)
@pytest.mark.parametrize("kind", ["stack", "solid"])
def test_bad_terms_are_refused(material, message, kind):
    with pytest.raises(InputError, match=message):
        cell_of(material, kind)


def test_half_spaces_and_boards_refuse_dispersion():
    plasma = Material(drude={"frequency": 5})
    with pytest.raises(InputError, match="back cannot be dispersive"):
        Stack(5, Layer(1), back=plasma)
    with pytest.raises(InputError, match="dispersive"):
        FlatBoard.of(Stack(5, [Layer(0, shapes=[Rectangle((2, 2), "metal")]), Layer(1, plasma)]))
