"""Angle sweeps through the executor, against Fresnel's slab."""

import csv
import json

import numpy as np
import pytest

from femqnm import Cell, InputError, Layer, Port, Stack, sweep_angles
from femqnm.cli.main import main
from femqnm.constants import WAVENUMBER_PER_GHZ

SLAB = Stack(3, Layer(4, 5), ports=[Port("front"), Port("back")])


def fresnel(theta, polarization, frequency):
    outer, inner = np.sqrt(np.array([1, 5]) - np.sin(np.radians(theta)) ** 2)
    ratio = inner / outer if polarization == "TE" else 5 * outer / inner
    phase = frequency * WAVENUMBER_PER_GHZ * inner * 4
    return 1 / (np.cos(phase) - 0.5j * (ratio + 1 / ratio) * np.sin(phase))


def test_each_angle_has_fresnel_s_transmission():
    result = sweep_angles(SLAB, [60, "0 deg", -20], 8, "12 GHz", 9, polarization="te", workers=2)
    assert result.theta == (60, 0, -20)
    for theta, spectrum in zip(result.theta, result, strict=True):
        exact = fresnel(theta, "TE", spectrum.frequency_ghz)
        assert spectrum.s[:, 1, 0] == pytest.approx(exact, abs=1e-4)
    assert "data:image/svg+xml" in result._repr_html_()


def test_the_command_prints_json_and_writes_a_table(tmp_path, capsys):
    cell, table = Cell.from_stack(SLAB).save(tmp_path / "slab.toml"), tmp_path / "angles.csv"
    band = ["--from", "8", "--to", "12", "--points", "5", "--workers", "1"]
    assert main(["angles", str(cell), "--theta", "0,10,45", *band, "--json", "-o", str(table)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["theta"], len(result["sweeps"])) == ([0, 10, 45], 3)
    with table.open() as file:
        wanted = ("45.0", "back TM", "front TM")
        rows = [
            row for row in csv.DictReader(file) if (row["theta"], row["out"], row["in"]) == wanted
        ]
    values = [complex(float(row["s_re"]), float(row["s_im"])) for row in rows]
    assert values == pytest.approx(fresnel(45, "TM", np.linspace(8, 12, 5)), abs=1e-4)
    assert main(["angles", str(cell), "--theta", "7,5", *band]) == 2
    assert "one angle or two" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("theta", "points", "message"),
    [([], 5, "empty"), ([90], 5, "theta"), (range(10**9), 5, "at most"), ([0, 1], 10**9, "limit")],
)
def test_bad_requests_are_refused(theta, points, message):
    with pytest.raises(InputError, match=message):
        sweep_angles(SLAB, theta, 8, 12, points)


def test_a_worker_s_refusal_reaches_the_caller():
    with pytest.raises(InputError, match="must rise"):
        sweep_angles(SLAB, [0], 12, 8)
