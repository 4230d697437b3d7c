"""Files, plots and displays of results, from S that is known in closed form."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import skrf

from femqnm.cells.shapes import AIR, METAL, Circle, Cross, Material, Polygon, Rectangle
from femqnm.cells.stack import Layer, Port, Stack
from femqnm.constants import LIGHT_SPEED, VACUUM_IMPEDANCE
from femqnm.errors import InputError
from femqnm.output.plots.drawing import plot_cell
from femqnm.output.plots.spectrum_plots import plot_spectrum
from femqnm.solve.results import Mode, Modes, Spectrum

GAP = 30.0
STACK = Stack((5.0, 5.0), (Layer(GAP),))
PORTS = (Port("front"), Port("back"))
FREQUENCY = np.linspace(8, 12, 41)
MODES = Modes(
    (Mode(9.8 - 0.08j, 1 + 0j, (1, 1), 1e-12), Mode(10 + 0j, complex("inf"), (0, 1), 1e-9, 1e-3)),
    PORTS,
    STACK,
    "scipy",
    "draft",
    100,
    ("<b>odd</b>",),
)


def spectrum(s, impedance=VACUUM_IMPEDANCE):
    ports = tuple(Port(("front", "back")[n % 2], (n // 2, 0)) for n in range(s.shape[1]))
    impedance = np.broadcast_to(impedance, s.shape[:2]).astype(float)
    return Spectrum(FREQUENCY, s, ports, impedance, STACK, "draft", 100, 0.0)


def air_gap():
    phase = np.exp(2j * np.pi * FREQUENCY * GAP / LIGHT_SPEED)
    return spectrum(phase[:, None, None] * np.array([[0, 1], [1, 0]]))


def random_s(ports):
    return np.random.default_rng(ports).normal(size=(41, ports, ports, 2)) @ np.array([1, 1j]) / 9


def test_touchstone_of_an_air_gap_has_a_positive_delay(tmp_path):
    path = air_gap().save(tmp_path / "gap.S2P")
    lines = [line.split() for line in path.read_text().splitlines() if not line.startswith("!")]
    assert lines[0][:5] == ["#", "GHz", "S", "RI", "R"]
    assert float(lines[0][5]) == pytest.approx(376.7303)
    data = np.array(lines[1:], dtype=float)
    slope = np.polyfit(data[:, 0], np.unwrap(np.arctan2(data[:, 4], data[:, 3])), 1)[0]
    assert -slope / (2 * np.pi) == pytest.approx(GAP / LIGHT_SPEED)
    assert air_gap().group_delay() == pytest.approx(GAP / LIGHT_SPEED)
    assert air_gap().to_network().s21.group_delay.real == pytest.approx(1e-9 * GAP / LIGHT_SPEED)


@pytest.mark.parametrize("suffix", ["sNp", "ts"])
@pytest.mark.parametrize("ports", [1, 2, 6])
@pytest.mark.parametrize("varies", ["never", "by port", "by frequency"])
def test_touchstone_keeps_every_entry_and_impedance(tmp_path, suffix, ports, varies):
    impedance = np.full((41, ports), 300.0) + (varies != "never") * 20 * np.arange(ports)
    impedance += (varies == "by frequency") * FREQUENCY[:, None]
    result = spectrum(random_s(ports), impedance)
    path = result.save(tmp_path / f"out.{suffix.replace('N', str(ports))}")
    network = skrf.Network(str(path))
    assert network.f == pytest.approx(1e9 * FREQUENCY)
    assert network.s == pytest.approx(result.s.conj())
    assert network.z0 == pytest.approx(impedance)


def test_touchstone_sorts_frequencies_and_gives_closed_ports_an_impedance():
    impedance = np.full((41, 2), 400.0)
    impedance[30:, 1] = 0
    result = replace(spectrum(random_s(2), impedance), frequency_ghz=FREQUENCY[::-1])
    network = result.to_network()
    assert network.s == pytest.approx(result.s[::-1].conj())
    assert network.z0 == pytest.approx(400)


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.s4p", "out.s2p"), ("out.xlsx", "must end in"), ("no/out.csv", "does not exist")],
)
def test_bad_destinations_name_the_remedy(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        air_gap().save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_csv_reads_back_exactly(tmp_path):
    result = spectrum(random_s(2))
    data = np.genfromtxt(result.save(tmp_path / "s.csv"), delimiter=",", names=True)
    assert np.array_equal(data["s21_re"] + 1j * data["s21_im"], result.s[:, 1, 0])
    assert data["s12_db"] == pytest.approx(20 * np.log10(abs(result.s[:, 0, 1])))
    with MODES.save(tmp_path / "modes.csv").open() as file:
        first, second = csv.DictReader(file)
    assert (float(first["frequency_ghz_im"]), float(first["q"])) == (-0.08, pytest.approx(61.25))
    assert (first["error_ghz"], second["error_ghz"]) == ("", "0.001")


def test_json_is_strict(tmp_path):
    first, second = json.loads(MODES.save(tmp_path / "modes.json").read_text())["modes"]
    assert (first["frequency_ghz"], first["couplings"]) == ([9.8, -0.08], [[1, 0], [1, 0]])
    assert (second["q"], second["sigma"], second["error_ghz"]) == (None, None, 1e-3)
    result = replace(spectrum(random_s(2)), sweep_error=math.nan)
    table = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert np.array_equal(np.array(table["s"]) @ [1, 1j], result.s)
    assert table["ports"][1] == {"side": "back", "order": [0, 0], "polarization": "TM"}


def test_checks_tell_gain_loss_and_asymmetry_apart():
    def checks(s):
        result = spectrum(s)
        return result.is_passive(), result.is_lossless(), result.is_reciprocal()

    s = air_gap().s
    assert checks(s) == (True, True, True)
    assert checks(0.9 * s) == (True, False, True)
    assert checks(1.001 * s) == (False, False, True)
    assert checks(s * np.array([1, 1j])) == (True, True, False)


def test_group_delay_skips_the_jump_at_a_zero():
    result = spectrum(air_gap().s * (FREQUENCY - 10.05)[:, None, None])
    delay = result.group_delay()
    assert np.flatnonzero(np.isnan(delay)).tolist() == [20, 21]
    assert delay[~np.isnan(delay)] == pytest.approx(GAP / LIGHT_SPEED)


def test_pictures_show_the_data(tmp_path):
    result = spectrum(random_s(2))
    transmission, reflection = plot_spectrum(result, window=False).axes[0].lines
    assert transmission.get_ydata() == pytest.approx(20 * np.log10(abs(result.s[:, 1, 0])))
    assert reflection.get_label().startswith("S11")
    assert result.save(tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert MODES.save(tmp_path / "modes.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in replace(MODES, modes=()).save(tmp_path / "none.svg").read_text()


def test_the_drawing_carries_the_dimensions():
    shapes = (
        Cross(6.25, 0.75, AIR),
        Rectangle((1.5, 0.5), AIR, (3, 3), 30),
        Circle(0.4, AIR, (-5, 2)),
        Polygon(((2, -2), (4, -2), (3, -3)), AIR),
    )
    layers = (Layer(0.018, METAL, shapes), Layer(1.524, Material(3.55, 0.0027)))
    figure = plot_cell(Stack((10, 8), layers, back=None), window=False)
    texts = {text.get_text() for axes in figure.axes for text in axes.texts}
    assert texts >= {"10", "8", "6.25", "0.75", "1.5", "0.5", "1.524", "ε 3.55, tan δ 0.0027"}


def test_notebook_displays_escape_text():
    page = MODES._repr_html_()
    assert "9.8000 − 0.0800i" in page
    assert "&lt;b&gt;odd" in page
    assert "data:image/svg+xml" in air_gap()._repr_html_()
