"""Hands and axial ratios, against fields that are followed through time, and exact cases."""

import csv
import json

import numpy as np
import pytest

import femqnm
from femqnm import Incidence, InputError, Layer, Port, Spectrum, Stack
from femqnm.cli.main import main

PORTS = tuple(Port(side, (0, 0), name) for side in ("front", "back") for name in ("TM", "TE"))


def ellipse(field, travel):
    """The hand by IEEE's rule of the thumb, and the axial ratio, from E(t) = Re E exp(-iwt)."""
    e = (np.exp(-1j * np.linspace(0, 2 * np.pi, 20_001))[:, None] * field).real
    size = np.linalg.norm(e, axis=1)
    hand = "RHCP" if np.cross(e[0], e[1]) @ travel > 0 else "LHCP"
    return hand, 20 * np.log10(size.max() / size.min())


def stated(result, wave, row=0):
    right, left = (abs(hand[row, wave, 0]) for hand in (result.right, result.left))
    return "RHCP" if right > left else "LHCP", result.axial_ratio_db[row, wave, 0]


def spectrum_of(s):
    return Spectrum(np.ones(1), s[None], PORTS, np.ones((1, 4)), Stack(1, Layer(1)), "fine", 0, 0)


@pytest.mark.parametrize("seed", range(6))
def test_any_s_gives_the_ellipse_that_its_field_draws(seed):
    random = np.random.default_rng(seed)
    s = random.normal(size=(4, 4, 2)) @ [1, 1j]
    side, hand = ("front", "back")[seed % 2], ("RHCP", "LHCP")[seed // 3]
    inward = np.array([0, 0, 1 if side == "front" else -1])
    fields = [np.array([1, turn, 0]) / 2**0.5 for turn in (1j, -1j)]
    (arriving,) = (field for field in fields if ellipse(field, inward)[0] == hand)
    result = spectrum_of(s).circular(hand, side=side)
    leaving = s[:, 2 * (seed % 2) :][:, :2] @ arriving[:2]
    for wave, travel in enumerate((-1, 1)):
        field = np.r_[leaving[2 * wave : 2 * wave + 2], 0]
        wanted, ratio = ellipse(field, [0, 0, travel])
        assert stated(result, wave) == (wanted, pytest.approx(ratio, abs=0.01))
        power = abs(result.right[0, wave, 0]) ** 2 + abs(result.left[0, wave, 0]) ** 2
        assert power == pytest.approx(np.linalg.norm(field) ** 2)


def test_a_mirror_changes_the_hand_and_air_keeps_it_at_any_angle():
    tilted = Incidence(35, 20)
    air, mirror = (
        femqnm.sweep(Stack(2, Layer(1), back=back, incidence=tilted), [10]).circular()
        for back in (1, "metal")
    )
    assert (air.incident, air.waves) == (("RHCP", "LHCP"), (("front", (0, 0)), ("back", (0, 0))))
    assert abs(np.r_[air.right[0, 1], air.left[0, 1]]) == pytest.approx([1, 0, 0, 1], abs=1e-5)
    assert abs(np.r_[mirror.right[0, 0], mirror.left[0, 0]]) == pytest.approx(
        [0, 1, 1, 0], abs=1e-5
    )


def test_an_oblique_waves_ellipse_is_that_of_the_sampled_field():
    stack = Stack(2, Layer(3, 9), incidence=Incidence(60, 25))
    result = femqnm.sweep(stack, [10]).circular("LHCP")
    tm, te = (femqnm.driven_field(stack, 10, port=n).sample(0, 0, 9).ravel() for n in (0, 1))
    theta, phi = np.radians([60, 25])
    travel = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    hand, ratio = ellipse(tm - 1j * te, travel)
    assert ratio > 5 and stated(result, 1) == (hand, pytest.approx(ratio, abs=0.01))


def test_the_meander_polarizer_makes_the_hand_that_its_title_names():
    cell = femqnm.load_cell("meander-polarizer")
    spectrum = femqnm.sweep(cell, [9.5, 8, 11], accuracy="draft")
    result = spectrum.circular(45, -45)
    assert "right-handed" in cell.title
    assert result.axial_ratio_db[:, 1].max() < 2
    assert min(abs(result.right[:, 1, 0]).min(), abs(result.left[:, 1, 1]).min()) > 0.96
    driven = (femqnm.driven_field(cell, 9.5, port=n, accuracy="draft") for n in (0, 1))
    hand, ratio = ellipse(sum(field.sample(0, 0, 40).ravel() for field in driven), [0, 0, 1])
    assert (hand, ratio) == ("RHCP", pytest.approx(result.axial_ratio_db[0, 1, 0], abs=0.02))


def test_a_linear_wave_and_no_wave_have_no_finite_ratio():
    through = spectrum_of(np.roll(np.eye(4), 2, axis=0)).circular(30)
    assert np.isnan(through.axial_ratio_db[0, 0, 0]) and through.axial_ratio_db[0, 1, 0] == np.inf
    assert through.to_json()["circular"]["axial_ratio_db"] == [[[None], [None]]]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="all_ports"):
        femqnm.sweep("chebyshev3", [10], accuracy="draft").circular()
    with pytest.raises(InputError, match="incident must be RHCP.*'circle'"):
        spectrum_of(np.eye(4)).circular("circle")


def test_the_command_prints_and_writes_both_bases(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = Stack(2, Layer(3, 9), incidence=Incidence(60))
    femqnm.Cell.from_stack(stack).save("slab.toml")
    spectrum = femqnm.sweep(stack, 9, 11, 3)
    wanted = spectrum.circular(-45, "right")

    def run(words=""):
        status = main(f"sweep slab.toml --from 9 --to 11 --points 3 {words}".split())
        return capsys.readouterr().out if status == 0 else status

    linear = run()
    table = np.loadtxt(linear.splitlines()[1:-1])
    assert "-300" not in linear and "S42 (dB)" in linear
    assert table[:, [5, 15]] == pytest.approx(spectrum.db[:, [2, 3], [0, 1]], abs=1e-3)
    assert (table[:, 3] == -np.inf).all() and np.isnan(table[:, 4]).all()
    second = np.loadtxt(run("--circular -45 right").splitlines()[7:-1])
    assert second[:, 6] == pytest.approx(wanted.axial_ratio_db[:, 1, 1], abs=1e-3)
    printed = json.loads(run("--circular -45 right --json -o c.csv --plot c.svg"))
    assert np.array(printed["circular"]["left"]) @ [1, 1j] == pytest.approx(wanted.left)
    with open("c.csv", encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["in"], last["out"]) == ("RHCP", "back")
    assert float(last["rhcp_im"]) == pytest.approx(wanted.right[-1, 1, 1].imag)
    assert "axial ratio" in (tmp_path / "c.svg").read_text(encoding="utf-8")
    assert run("--circular -o c.s4p") == run("--circular up") == 2
