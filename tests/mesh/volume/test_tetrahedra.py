"""Meshes of tetrahedra: that they hold the cell, conform, and find its mirrors and edges."""

import numpy as np
import pytest

from femqnm import Circle, Cross, Layer, Rectangle, Ring, Solid, SolidCell, Stack
from femqnm.fem.volume.nedelec import simplex_rule
from femqnm.mesh.volume.fineness import FINENESS
from femqnm.mesh.volume.material_map import IN_METAL, MaterialMap
from femqnm.mesh.volume.mesher import domain_for, mesh_scene
from femqnm.mesh.volume.scene import scene_of
from femqnm.mesh.volume.sharp_edges import sharp_edges
from femqnm.mesh.volume.tet_mesh import FACES, FLATTEST, NO_SURFACE, openness

HEXAGONAL = [[10, 0], [5, 8.66]]


def domain(cell):
    return domain_for(scene_of(cell), 30, FINENESS["draft"], (True, True))


def recipe(cell):
    return mesh_scene(scene_of(cell), domain(cell), 30, FINENESS["draft"], lambda count: None)


def volumes(mesh):
    """Of each material in the whole cell."""
    (points, weights), elements = simplex_rule(3, 2), np.arange(len(mesh.tets))
    sizes = [abs(np.linalg.det(mesh.jacobians(elements, np.r_[1 - x.sum(), x]))) for x in points.T]
    return np.bincount(mesh.regions, weights @ sizes) * 2 ** sum(mesh.domain.mirrored)


@pytest.mark.parametrize("seed", range(6))
def test_any_solid_keeps_its_volume_wherever_the_walls_cut_it(seed):
    random = np.random.default_rng(seed)
    r, h = random.uniform(1, 1.5), random.uniform(2, 3)
    form, exact = [
        ({"sphere": r}, 4 / 3 * np.pi * r**3),
        ({"cone": {"radii": [r, 0], "height": h}}, np.pi * r**2 * h / 3),
        (
            {"cylinder": {"radius": r, "height": 3 * h}, "axis": "y", "angle": 25},
            3 * np.pi * r**2 * h,
        ),
    ][seed % 3]
    wall = Solid(box=[14, 1, 0.02], center=[0, 0, 0.01], angle=40, material=2)  # crosses any wall
    solids = wall, Solid(center=[*random.uniform(-9, 9, 2), 2], material=4, **form)
    mesh = recipe(
        SolidCell(height=4, solids=solids, **{"lattice": HEXAGONAL} if seed > 2 else {"period": 10})
    ).mesh
    assert volumes(mesh)[1:] == pytest.approx([0.28, exact], rel=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_layers_round_edges_conform_across_walls_and_stay_open(seed):
    random = np.random.default_rng(seed)
    cross = Cross(11, 0.1, 1, random.uniform(-5, 5, 2), random.uniform(20, 40))
    ring = Ring(3, 0.5, center=random.uniform(-5, 5, 2))
    layers = Layer(0.02, "metal", cross), Layer(1, 3), Layer([0, 0.02][seed % 2], 1, ring)
    made = recipe(Stack(10, layers))
    mesh, faces = made.mesh, made.mesh.periodic_sets(FACES)
    heights = mesh.points[mesh.tets[:, FACES], 2]
    on_end = np.isin(heights.round(9), [heights.min().round(9), heights.max().round(9)]).all(axis=2)
    assert ((np.bincount(faces.ravel())[faces] == 2) | on_end | (mesh.surfaces != NO_SURFACE)).all()
    assert len(mesh.tets) > 3 * len(made.coarse.tets)
    assert volumes(mesh) == pytest.approx(volumes(made.coarse), rel=1e-9)
    assert (
        openness(mesh.points[mesh.tets[~made.coarse.curved[made.layers.parents]]]).min()
        > 0.9 * FLATTEST
    )


@pytest.mark.parametrize(
    ("layer", "metal", "soft"),
    [
        (Layer(0, 1, Rectangle((6, 4))), 20, 0),
        (Layer(1, 1, Rectangle((6, 4))), 44, 0),
        (Layer(1, "metal", Rectangle((6, 4), 1)), 40, 0),
        (Layer(0, 1, Rectangle((10, 4))), 20, 0),
        (Layer(1, 1, Circle(3)), 12 * np.pi, 0),
        (Layer(1, 1, Rectangle((6, 4), 4)), 0, 44),
        (Layer(1, 4), 0, 0),
    ],
)
def test_sharp_edges_are_found_and_no_others(layer, metal, soft):
    mesh = recipe(Stack(10, layer)).coarse
    lengths = [
        np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=2).sum()
        for edges in sharp_edges(mesh)
    ]
    assert 4 * np.array(lengths) == pytest.approx([metal, soft], rel=0.03)


def test_a_hairline_slot_costs_no_more_than_a_few_wide_ones():
    wide, hair = (recipe(Stack(10, Layer(0, "metal", Rectangle((w, 8), 1)))) for w in (0.2, 0.004))
    assert len(hair.mesh.tets) < 8 * len(wide.mesh.tets)
    assert hair.notes == ()


def ball(x, y, material=4):
    return Solid(sphere=1, center=[x, y, 1], material=material)


@pytest.mark.parametrize(
    ("solids", "mirrored"),
    [
        ([ball(1, 2)], (True, True)),
        ([ball(1, 2), ball(6, 7, 2)], (True, True)),
        ([ball(1, 2), ball(4, 2)], (True, True)),
        ([ball(1, 2), ball(4, 2, 2)], (False, True)),
        ([ball(0, 0), ball(3, 3)], (False, False)),
        ([ball(0, 0, {"permittivity": [[2, 0, 1], [0, 2, 0], [1, 0, 2]]})], (False, True)),
        ([Solid(box=[3, 3, 2], center=[0, 0, 1], angle=45, material=4)], (True, True)),
        ([Solid(box=[3, 3, 2], center=[0, 0, 1], angle=30, material=4)], (False, False)),
        (
            [Solid(cone={"radii": [1, 0.5], "height": 3}, axis="x", center=[0, 0, 1], material=4)],
            (False, True),
        ),
    ],
)
def test_mirrors(solids, mirrored):
    assert domain(SolidCell(10, 2, solids)).mirrored == mirrored


def test_later_solids_cover_earlier_ones_and_pierce_sheets():
    sheet = Solid(box=[10, 10, 0], center=[0, 0, 1], material="metal")
    hole = Solid(cone={"radii": [3, 1], "height": 2}, center=[5, 0, 1], material=2)
    for solids, pierced in (([sheet, hole], True), ([hole, sheet], False)):
        found = MaterialMap(SolidCell(10, 2, solids))
        number = found.scene.materials.index(hole.material) if pierced else IN_METAL
        assert found([-3.2, -2.8, 13.2], 0.1, 1).ravel().tolist() == [number, IN_METAL, number]
