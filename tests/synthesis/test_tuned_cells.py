"""Users' cells tuned to limits. Each verdict is confirmed from a plain sweep, by its definition."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import femqnm
from femqnm import Incidence, InputError, Layer, Limit, Mask, Stack, design, load_cell, sweep
from femqnm.cells.files.loading import read_tables
from femqnm.cli.main import main
from tests.exact import C, block

SALISBURY = """
[parameters]
resistance = 200
spacer = "3 mm"

[cell]
kind = "stack"
period = 5
back = "metal"
layer = [
    { thickness = 0, material = { sheet_resistance = "resistance" } },
    { thickness = "spacer", material = { permittivity = 2.2, loss_tangent = 0.002 } },
]

[[mask.limit]]
band = [9, 11]
theta = "±20"
return_loss = "15 dB"
"""
PATCH = """
[parameters]
side = 5

[cell]
kind = "stack"
period = 7
back = "metal"
layer = [
    { thickness = 0, shapes = [{ rectangle = ["side", "side"], material = "metal" }] },
    { thickness = 1.52, material = 3.0 },
]

[[mask.limit]]
band = [9.8, 10.2]
reflection_phase = [20, 70]
"""
SPHERES = """
[parameters]
radius = 1.3

[cell]
kind = "solid"
period = 4
height = 4
solid = [{ sphere = "radius", center = [0, 0, 2], material = 4 }]

[[mask.limit]]
band = [9.8, 10.2]
insertion_phase = [8, 10]
"""
X_BAND = np.linspace(9, 11, 41)


def by_command(text, folder, status=0):
    """The result.json and the stack that `femqnm design` leaves in folder/out."""
    (folder / "request.toml").write_text(text, encoding="utf-8")
    line = ["design", str(folder / "request.toml"), "-o", str(folder / "out"), "--workers", "1"]
    assert main(line) == status
    result = json.loads((folder / "out" / "result.json").read_text("utf-8"))
    assert result["met"] == (status == 0)
    return result, load_cell(folder / "out" / "cell.toml").stack()


def salisbury_echo(resistance, spacer, epsilon=2.2, theta=0.0, wave="TE"):
    """S11 of a film in parallel with a shorted line."""
    cosine = math.cos(math.radians(theta))
    index = np.sqrt(epsilon - 1 + cosine**2 + 0j)
    air, line = (cosine, index) if wave == "TE" else (1 / cosine, epsilon / index)
    load = 376.730313668 / resistance + 1j * line / np.tan(2 * np.pi * X_BAND / C * index * spacer)
    return (air - load) / (air + load)


def return_loss(echo):
    return -20 * np.log10(np.abs(echo).max())


def salisbury(values):
    film = Layer(0, {"sheet_resistance": values["resistance"]})
    return Stack(5, [film, Layer(values["spacer"], values.get("epsilon", 2.2))], back="metal")


def test_a_salisbury_screen_and_its_yield(tmp_path, capsys):
    result, stack = by_command(SALISBURY, tmp_path)
    resistance, spacer = result["parameters"]["resistance"], result["parameters"]["spacer"]

    def exact(depth, theta, wave):
        return salisbury_echo(resistance, depth, 2.2 * (1 + 0.002j), theta, wave)

    def worst(depth):
        return return_loss([exact(depth, t, wave) for t in (0, 10, 20) for wave in ("TE", "TM")])

    assert result["margins"][0]["level"] == pytest.approx(worst(spacer), abs=0.01)
    assert worst(spacer) > 15
    spectrum = sweep(replace(stack, incidence=Incidence(20)), X_BAND)
    for wave in ("TE", "TM"):
        assert block(spectrum, wave)[:, 0, 0] == pytest.approx(exact(spacer, 20, wave), abs=1e-4)

    capsys.readouterr()
    line = ["tolerance", str(tmp_path / "out"), "--thickness", "8 %", "--workers", "1", "--json"]
    assert main(line) == 0
    share = np.mean([worst(spacer * scale) > 15 for scale in np.linspace(0.92, 1.08, 400)])
    assert 0.2 < share < 0.8
    assert json.loads(capsys.readouterr().out)["yield"] == pytest.approx(share, abs=0.04)


def test_a_function_is_tuned_to_the_best_that_the_formula_allows():
    mask = Mask(limits=[Limit([9, 11], return_loss="18.5 dB")])
    result = design(mask, salisbury, parameters={"resistance": 200, "spacer": "3 mm"}, workers=1)
    assert isinstance(result, femqnm.TunedResult) and result.met
    level = result.margins[0].level
    assert level == pytest.approx(return_loss(salisbury_echo(**result.parameters)), abs=0.01)
    quarter_wave = C / 10 / 4 / math.sqrt(2.2)
    best = max(return_loss(salisbury_echo(ohms, quarter_wave)) for ohms in range(300, 400))
    assert level == pytest.approx(best, abs=0.1)


def test_a_bound_that_causes_a_miss_is_named(tmp_path, capsys):
    result, _ = by_command(SALISBURY + "[design]\nbounds = { spacer = [1, 4] }", tmp_path, 3)
    assert result["parameters"]["spacer"] == pytest.approx(4, abs=1e-3)
    shown = capsys.readouterr().out
    assert "misses the return loss by" in shown and "spacer at most 4" in shown


def test_a_first_value_beyond_the_usual_bounds_is_kept():
    start = {"resistance": 377, "spacer": 2.14, "epsilon": 12.25}
    mask = Mask(limits=[Limit([9, 11], return_loss=8)])
    assert design(mask, salisbury, parameters=start, steps=0, workers=1).parameters == (
        pytest.approx(start)
    )


def test_a_grounded_patch_in_a_window_of_phase(tmp_path):
    result, stack = by_command(PATCH, tmp_path)
    echo = block(sweep(stack, 9.8, 10.2, 9), "TE")[:, 0, 0]
    phase = -np.angle(echo, deg=True)  # for exp(+jwt)
    assert 20 < phase.min() < phase.max() < 70 and (np.diff(phase) < 0).all()
    margin = min(phase.min() - 20, 70 - phase.max())
    assert result["margins"][0]["margin"] == pytest.approx(margin, abs=0.3)

    mask = Mask(limits=[Limit([9.8, 10.2], reflection_phase=[20, 70])])
    for cell in (tmp_path / "request.toml", load_cell(tmp_path / "request.toml")):
        assert design(mask, cell, workers=1).parameters == pytest.approx(result["parameters"])


def test_a_disturbed_polarizer_gets_its_axial_ratio_and_hand(tmp_path):
    request = read_tables("meander-polarizer")
    request["parameters"] |= {"outer": 3.3, "middle": 6.0, "spacer": 5.2}
    request["design"] = {"fixed": ["pitch", "line"]}
    limit = {"band": [8, 11], "phi": 0, "incident": 45, "outgoing": "RHCP"}
    request["mask"] = {"limit": [limit | {"axial_ratio": "1.5 dB", "insertion_loss": 0.5}]}
    result = design(request, output=tmp_path, workers=1)
    assert result.met and result.history[1].error > 0.5
    assert (result.parameters["pitch"], result.parameters["line"]) == (4, 0.25)

    spectrum = sweep(tmp_path / "cell.toml", 8, 11, 31)
    x, y = (block(spectrum, wave)[:, 1, 0] / math.sqrt(2) for wave in ("TM", "TE"))
    assert ((x.conj() * y).imag > 0).all()  # y lags x, so the field turns right-handed about +z
    axes = np.linalg.svd(np.array([[x.real, x.imag], [y.real, y.imag]]).transpose(2, 0, 1))[1]
    axial_ratio = 20 * np.log10(axes[:, 0] / axes[:, 1]).max()
    loss = -10 * np.log10(axes.sum(axis=1) ** 2 / 2).min()
    assert axial_ratio < 1.5 and loss < 0.5
    assert [each.level for each in result.margins] == pytest.approx([axial_ratio, loss], abs=0.05)

    # The report's plot has each measure in its band, with a line at its bound.
    plots = {axes.get_ylabel(): axes for axes in result.plot(window=False).axes}
    for label, bound, worst in (("axial ratio", 1.5, axial_ratio), ("insertion loss", 0.5, loss)):
        curve, *others = (line.get_xydata() for line in plots[f"{label} (dB)"].lines)
        in_band = (curve[:, 0] >= 8) & (curve[:, 0] <= 11)
        assert curve[in_band, 1].max() == pytest.approx(worst, abs=0.05)
        assert [[8, bound], [11, bound]] in [line.tolist() for line in others]
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "axial ratio 8 to 11 GHz" in report and "<img" in report.split("Response over angle")[1]

    request["mask"]["limit"][0]["outgoing"] = "LHCP"
    request["parameters"] = dict(result.parameters)
    other_hand = design(request, steps=0, starts=1, accuracy="draft", workers=1)
    assert not other_hand.met and "wrong hand" in other_hand.verdict


def test_spheres_are_tuned_to_a_delay(tmp_path):
    result, cell = by_command(SPHERES, tmp_path)
    f = np.array([9.8, 10, 10.2])
    delay = np.angle(block(sweep(cell, f), "TM")[:, 1, 0], deg=True) - 360 * f / C * 4
    margin = min(delay.min() - 8, 10 - delay.max())
    assert margin > 0 and result["margins"][0]["margin"] == pytest.approx(margin, abs=0.05)
    with pytest.raises(InputError, match="layered cell"):
        femqnm.tolerance(tmp_path / "out", permittivity="2 %")
