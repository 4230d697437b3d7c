"""Solids against outside values, their own twins, and the laws that any answer must obey."""

from dataclasses import replace

import numpy as np
import pytest

import femqnm
from femqnm import Incidence, InputError, Solid, SolidCell
from femqnm.mesh.volume import placement
from femqnm.solve.volume import full_problem, mumps_factors
from tests.solids import CONE_POLES, modes_with, spectrum_with, write_step

BAND = [16, 20]


def cone_at(x, y, **options):
    cone = Solid(cone={"radii": [3, 2], "height": 3}, center=[x, y, 1.5], material=4)
    return SolidCell(8, 3, cone, **options)


def test_the_cones_have_the_outside_poles_and_an_honest_error():
    found = femqnm.modes("cones", "205 THz", 8, accuracy="draft", estimate_error=True)
    misses = abs(found.poles - np.repeat(CONE_POLES, 2))
    assert (misses < [mode.error_ghz for mode in found]).all()
    assert (found.backend, found.warnings) == ("slepc", ())
    poles = femqnm.modes("cones", "205 THz", 8).poles
    assert poles == pytest.approx(np.repeat(CONE_POLES, 2), rel=1e-3)


def test_scipy_finds_what_slepc_does():
    cones = femqnm.load_cell("cones").stack()
    ours, theirs = (modes_with(cones, 205e3, 4, backend=name) for name in ("slepc", "scipy"))
    assert (ours.backend, theirs.backend) == ("slepc", "scipy")
    assert theirs.poles == pytest.approx(ours.poles, rel=1e-8)
    assert theirs.sigma == pytest.approx(ours.sigma, rel=1e-5)


def test_a_solid_cut_by_the_walls_scatters_as_a_centred_one(monkeypatch):
    incidence = Incidence(bloch=(0.1, 0.05))
    centred = spectrum_with(
        cone_at(0, 0, incidence=incidence), BAND, order=3, per_period=2, per_wavelength=2
    )
    # Left alone, the walls would move out of the solid's way.
    monkeypatch.setattr(placement, "_clear_place", lambda *given: -0.5)
    cut = spectrum_with(
        cone_at(3, -3.5, incidence=incidence), BAND, order=3, per_period=2, per_wavelength=2
    )
    assert cut.unknowns != centred.unknowns
    assert cut.s == pytest.approx(centred.s, abs=3e-3)


def test_moving_a_solid_turns_the_phase_of_each_order():
    centred, moved = (spectrum_with(cone_at(*place), 41) for place in ((0, 0), (3, -3.5)))
    turns = np.array([port.order for port in centred.ports]) @ [3 / 8, -3.5 / 8]
    phases = np.exp(-2j * np.pi * (turns[:, None] - turns))
    assert len(centred.ports) == 20 and centred.is_lossless()
    assert moved.s == pytest.approx(centred.s * phases, abs=0.03)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_step_file_is_its_built_in_twin(tmp_path, scale):
    path = write_step(tmp_path / "cone.step", lambda occ: occ.addCone(1, 0, 0, 0, 0, 3, 3, 2))
    if scale != 1:  # the same numbers, in micrometres
        path.write_text(path.read_text().replace(".MILLI.,.METRE.", ".MICRO.,.METRE."))
    cell = SolidCell(8 * scale, 3 * scale, Solid(file=path, material=4))
    found, twin = spectrum_with(cell, np.divide(BAND, scale)), spectrum_with(cone_at(1, 0), BAND)
    assert found.unknowns == pytest.approx(twin.unknowns, rel=0.3)  # so it has the mirrors too
    assert found.s == pytest.approx(twin.s, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_any_solids_are_lossless_and_reciprocal(seed):
    random = np.random.default_rng(seed)
    solids = [
        Solid(
            box=[3, 2, 1],
            center=[*random.uniform(-4, 4, 2), 1],
            angle=random.uniform(0, 90),
            material={"permittivity": [2, 3, 4], "permeability": 1.5},
        ),
        Solid(sphere=1.4, center=[*random.uniform(-4, 4, 2), 1.5], material="metal"),
    ]
    bloch = random.uniform(-0.2, 0.2, 2)
    forth, back = (
        spectrum_with(SolidCell(8, 3, solids, back=2, incidence=Incidence(bloch=sense * bloch)), 15)
        for sense in (1, -1)
    )
    assert forth.is_lossless()
    assert forth.s == pytest.approx(back.s.swapaxes(1, 2), abs=1e-5)


def test_small_metal_spheres_scatter_as_their_dipoles_do():
    """alpha_e = 4 pi r^3 and alpha_m = -2 pi r^3, in the static field of a square array."""
    radius, period, k = 1.5, 10, 2 * np.pi / 299.792458
    cell = SolidCell(
        period, 2 * radius, Solid(sphere=radius, center=[0, 0, radius], material="metal")
    )
    s = spectrum_with(cell, 1, order=3, per_turn=12).s[0] * np.exp(-2j * k * radius)
    electric, magnetic = (
        1j * k / (2 * period**2) / (1 / (factor * np.pi * radius**3) - 0.3594 / period**3)
        for factor in (4, -2)
    )
    assert s[0, 0] == pytest.approx(electric - magnetic, rel=0.015)
    assert s[2, 0] - 1 == pytest.approx(electric + magnetic, rel=0.025)


def test_a_sweep_shares_one_factorisation_and_matches_single_solves(monkeypatch):
    made = []

    class Counted(mumps_factors.MumpsFactors):
        def __init__(self, *given):
            made.append(1)
            super().__init__(*given)

    monkeypatch.setattr(mumps_factors, "MumpsFactors", Counted)
    ports = [femqnm.Port(side) for side in ("front", "back")]
    cell = cone_at(0, 0, incidence=Incidence(20), ports=ports)
    band = spectrum_with(cell, np.linspace(22, 30, 401))  # an order opens at 27.9 GHz
    assert len(made) == 1 and band.sweep_error < 1e-6
    single = spectrum_with(cell, [30])
    assert band.s[-1] == pytest.approx(single.s[0], abs=1e-4)


def test_a_mesh_that_would_not_fit_is_refused_before_any_matrix(monkeypatch):
    monkeypatch.setattr(full_problem, "form_terms", None)
    with pytest.raises(InputError, match=r"tetrahedra would need about .* limit of 0.5 GB"):
        femqnm.modes("chebyshev3", 10, method="full", max_memory_gb=0.5)
    with pytest.raises(InputError, match="at least .* tetrahedra"):
        femqnm.sweep(cone_at(0, 0), [1500])
    with pytest.raises(InputError, match="Check the units"):
        femqnm.modes("cones", 205)


def test_a_solid_that_leaves_the_cell_is_reported():
    half = SolidCell(8, 2, Solid(sphere=2, center=[0, 0, 0], material=4))
    with pytest.warns(femqnm.AccuracyWarning, match=r"solid\[0\] .* cut off"):
        assert femqnm.sweep(half, [10], accuracy="draft").is_lossless()
    with pytest.raises(InputError, match="outside the cell"):
        femqnm.sweep(replace(half, solids=Solid(sphere=2, center=[0, 0, 5], material=4)), [10])


def test_the_fast_method_refuses_solids():
    with pytest.raises(InputError, match="layered cells"):
        femqnm.modes("cones", "205 THz", method="fast")
    with pytest.raises(InputError, match="Did you mean 'full'"):
        femqnm.sweep("chebyshev3", [10], method="ful")


def test_close_packed_spheres_agree_with_a_t_matrix_code():
    """Polystyrene at 1000 and 620 nm. The powers are from treams, converged to 1e-4."""
    lattice = [["500 nm", 0], ["250 nm", "433.0127 nm"]]
    sphere = Solid(sphere="250 nm", center=[0, 0, "250 nm"], material=2.53)
    found = spectrum_with(SolidCell(None, "500 nm", sphere, lattice=lattice), [299792.458, 483536])
    assert (abs(found.s[:, 2:, 0]) ** 2).sum(axis=1) == pytest.approx([0.9989, 0.9789], abs=1e-3)
    assert "only just touch" in found.warnings[0]
