"""Design files: what they mean, and what is refused before any solve."""

import copy
import pickle

import numpy as np
import pytest

from femqnm.cells.files.bundled import bundled_files
from femqnm.cells.files.loading import load_cell, read_tables
from femqnm.cells.shapes import AIR, METAL, Circle, Cross, Rectangle
from femqnm.cells.stack import Incidence, Layer, Port, Stack
from femqnm.errors import InputError
from femqnm.qnmt import Filter, Model, fit_transmission
from femqnm.qnmt.expansion import matched_background
from femqnm.synthesis.design import design
from femqnm.synthesis.jobs.ideal import ideal_fingerprint as fingerprint
from femqnm.synthesis.response.tracking import assign
from femqnm.synthesis.run.attempt import AttemptState
from femqnm.synthesis.run.checkpoint import Checkpoint
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.starts.clearances import port_clearances
from femqnm.synthesis.starts.kinds.start_list import starts_from_tables
from femqnm.synthesis.starts.narrow_places import narrow_places

BASE = {
    "cell": {"kind": "cross-aperture"},
    "filter": {"family": "elliptic", "order": 3, "center": "9.4 GHz", "bandwidth": "5 %"},
}


def tables(**changes):
    merged = copy.deepcopy(BASE)
    for name, table in changes.items():
        merged[name] = {**merged.get(name, {}), **table}
    return merged


def starts(given):
    return starts_from_tables(given, goal_from_tables(given))


@pytest.mark.parametrize("name", [name for name in bundled_files() if name.startswith("design-")])
def test_every_start_of_a_bundled_design_can_be_made_legal(name):
    for start in starts(read_tables(name)):
        start = pickle.loads(pickle.dumps(start))
        values = start.first_values() | start.wanted
        space = start.space(values)
        x = space.nearest_allowed(space.point(values))
        assert space.room(x).min() >= 0
        assert len(space.stack(x).ports) == 2


def test_a_known_structure_is_scaled_to_the_frequency():
    (at_five, *_), (at_twenty, *_) = (starts(tables(filter={"center": f})) for f in (5, 20))
    assert at_five.values["period"] == pytest.approx(4 * at_twenty.values["period"])
    assert at_five.values["permittivity[1]"] == at_twenty.values["permittivity[1]"]


def test_a_complete_cell_is_the_first_start_and_known_ones_follow():
    cell = load_cell("elliptic3-b")
    first, second, *_ = starts(tables(cell=cell.to_table()))
    assert first.values == cell.parameters()
    assert "known" in second.origin


@pytest.mark.parametrize(("family", "tied"), [("chebyshev", True), ("elliptic", False)])
def test_symmetry_is_kept_unless_the_filter_needs_distinct_zeros(family, tied):
    first = starts(tables(cell=load_cell("chebyshev3").to_table(), filter={"family": family}))[0]
    groups = [variable.names for variable in first.space(first.values).variables]
    assert (("thickness[1]", "thickness[2]") in groups) == tied
    assert not any("thickness[0]" in names or "permittivity[0]" in names for names in groups)


def test_a_connected_support_follows_the_period():
    first = starts(read_tables("design-bandstop2"))[0]
    space = first.space(first.values)
    values = space.values(space.point(first.values) + 0.01)
    assert values["support_length"] == values["period"] != first.values["period"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"filter": {"bandwidth": 5}}, "fraction"),
        ({"filter": {"center": 9.4e9}}, "Hz"),
        ({"filter": {"riple": 1}}, "'ripple'"),
        ({"filter": {"order": 2.5}}, "whole"),
        ({"filter": {"order": 1, "attenuation": 60}}, "too far"),
        ({"cell": {"kind": "polarization-converter"}, "filter": {"order": 4}}, "3 resonances"),
        ({"cell": {"permittivity": [1, 2, 1]}}, "needs 3"),
        ({"cell": {"permittivity": [1, 2, 2, 1], "thickness": [0, 1, 0]}}, "entries"),
        ({"cell": {"period": -1}}, "period"),
        ({"design": {"fixed": ["permitivity"]}}, "'permittivity'"),
        ({"design": {"fixed": ["thickness[7]"]}}, "thickness"),
        ({"design": {"fixed": ["period"]}}, "must give period"),
        ({"design": {"bounds": {"period": [14, 5]}}}, "must rise"),
        ({"design": {"bounds": {"period": [5, "1 GHz"]}}}, "design.bounds.period"),
        ({"design": {"bounds": {"period": [40, 50]}}}, "diffract|period at least"),
        ({"design": {"min_feature": "-1 mm"}}, "min_feature"),
        ({"design": {"starts": 10**9}}, "design.starts"),
        ({"design": {"symmetric": "yes"}}, "true or false"),
        (
            {"cell": {"period": 20}, "design": {"fixed": "period", "bounds": {"period": [5, 9]}}},
            "outside",
        ),
        (
            {
                "cell": {"slot_width": [0.05] * 3},
                "design": {"fixed": "slot_width", "min_feature": 0.1},
            },
            "min_feature",
        ),
        ({"mask": {"passband": [9.2, 9.6]}}, "stopband"),
        ({"mask": {"passband": [9.2, 9.6], "stopband": [9.5, 10]}}, "transition"),
        ({"mask": {"passband": [9200, 9600], "stopband": [8000, 9000]}}, "GHz"),
        ({"target": {"poles": [[10, -0.1]], "ratios": [1]}}, "not both"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_written(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        design(tables(**changes), output=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_own_edges_replace_the_standard_mask():
    stated = {"passband": ["9200 MHz", 9.6], "stopband": [[8, 9], [9.8, 11]], "ripple": "1 dB"}
    bands = goal_from_tables(tables(mask=stated)).mask.bands
    assert [(b.kind, b.start_ghz, b.stop_ghz, b.limit_db) for b in bands] == [
        ("stop", 8, 9, 25), ("pass", 9.2, 9.6, 1), ("stop", 9.8, 11, 25),
    ]  # fmt: skip


def test_the_fingerprint_follows_the_job_and_not_its_spelling():
    same = tables(filter={"center": "9400 MHz", "bandwidth": 0.05, "family": "Elliptic"})
    assert fingerprint(starts({**same, "title": "x"})) == fingerprint(starts(BASE))
    others = [
        {"filter": {"attenuation": 26}},
        {"design": {"min_feature": 0.1}},
        {"cell": {"metal_thickness": "35 um"}},
        {"cell": {"loss_tangent": 0.001}},
        {"incidence": {"theta": 5}},
    ]
    prints = {fingerprint(starts(tables(**change))) for change in [{}, *others]}
    assert len(prints) == len(others) + 1


def test_a_folder_is_never_taken_from_another_job(tmp_path):
    (tmp_path / "cell.toml").write_text("mine")
    with pytest.raises(InputError, match="already holds cell.toml"):
        Checkpoint(tmp_path, "a").claim(overwrite=False)
    assert (tmp_path / "cell.toml").read_text() == "mine"
    Checkpoint(tmp_path, "a").claim(overwrite=True)
    Checkpoint(tmp_path, "a").claim(overwrite=False)
    Checkpoint(tmp_path, "c").claim(overwrite=False)  # a job that never began has nothing to lose
    Checkpoint(tmp_path, "c").save(1, AttemptState({"period": 5.0}))
    assert Checkpoint(tmp_path, "c").load(1) == AttemptState({"period": 5.0})
    with pytest.raises(InputError, match="different design"):
        Checkpoint(tmp_path, "b").claim(overwrite=False)
    for text, words in (('{"version": 2, "job": "a"}', "version 2"), ("{", "damaged")):
        (tmp_path / "checkpoint" / "job.json").write_text(text)
        with pytest.raises(InputError, match=words):
            Checkpoint(tmp_path, "a").claim(overwrite=False)


@pytest.mark.parametrize(
    ("incidence", "threshold"),
    [
        (Incidence(), 29.9792458),
        (Incidence(theta=30), 19.9861639),
        (Incidence(bloch=(0.2, 0)), 23.9833966),
    ],
)
def test_the_diffraction_threshold(incidence, threshold):
    stack = Stack(10, [Layer(1, 2.0)], incidence=incidence, ports=[Port("front"), Port("back")])
    room = port_clearances(stack, (10, threshold / 1.03))
    assert min(room.values()) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("layer", "narrowest"),
    [
        (Layer(0, METAL, [Cross(9.7, 0.5, AIR)]), [0.3, 0.5]),
        (Layer(0, AIR, [Rectangle((10, 0.2), METAL)]), [0.2, 9.8]),
        (Layer(0, AIR, [Rectangle((6, 0.4), METAL, angle=30)]), [0.4]),
        (Layer(0, AIR, [Circle(4.9, METAL)]), [0.2]),
    ],
)
def test_narrow_places_of_a_sheet(layer, narrowest):
    found = narrow_places(layer, (10, 10))
    assert found[: len(narrowest)] == pytest.approx(narrowest, abs=2e-3)


def test_modes_are_assigned_by_symmetry_when_they_have_crossed():
    target = Filter("chebyshev", 3, 10, 0.05).model()
    poles = np.array([9.9 - 0.15j, 9.92 - 0.08j, 10.2 - 0.08j, 11.5 - 0.01j])
    assert list(assign(poles, np.array([1, -1, -1, 1 + 0j]), target, None)) == [1, 0, 2]


@pytest.mark.parametrize(
    "model",
    [
        Filter("elliptic", 3, 10, 0.05).model(),
        Filter("elliptic", 2, 10, 0.04, "stop").model(),
        Filter("chebyshev", 4, 10, 0.05).model(),
        Model(
            [9.8 - 0.05j, 10 - 0.05j, 10.2 - 0.05j], [1, 1, 1], matched_background(0.7, 1), False
        ),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_fit_recovers_the_poles(model, noise):
    f = np.linspace(9, 11, 401)
    data = abs(model.transmission(f) + noise * np.random.default_rng(1).normal(size=f.size))
    fitted = fit_transmission(f, data, model.poles.size)
    assert abs((fitted.poles - model.poles) / model.poles.imag).max() < 0.05
    assert abs(fitted.transmission(f) - model.transmission(f)).max() < 0.01


@pytest.mark.parametrize("form", ["csv", "semicolons", "touchstone"])
def test_a_target_is_fitted_to_a_file_in_any_usual_form(form, tmp_path):
    model = Filter("chebyshev", 2, 10, 0.05).model()
    f = np.linspace(9, 11, 101)
    rows = list(zip(f, model.transmission(f), strict=True))
    name, text = {
        "csv": ("a.csv", "\n".join(f"{x}, {y}" for x, y in rows)),
        "semicolons": (
            "a.txt",
            "Freq [MHz];S21 [dB]\r\n"
            + "\r\n".join(f"{1e3 * x};{20 * np.log10(y)}".replace(".", ",") for x, y in rows),
        ),
        "touchstone": (
            "a.S2P",
            "# GHz S MA R 50\n" + "\n".join(f"{x} 0 0 {y} 0 {y} 0 0 0" for x, y in rows),
        ),
    }[form]
    (tmp_path / name).write_text(text, encoding="utf-16")
    goal = goal_from_tables({"target": {"spectrum": name, "order": 2}}, tmp_path)
    assert goal.target.poles == pytest.approx(model.poles, abs=2e-3)
    assert goal.allowed_deviation == 0.05


def test_a_target_whose_background_varies_is_refused():
    mirror, frequencies = np.array([[-1, 0], [0, -1]]), np.linspace(9, 11, 5)
    sampled = Model([10 - 0.1j], [1], np.array([mirror] * 5), frequencies=frequencies)
    for target in (sampled, Model([10 - 0.1j], [1], lambda f: np.array([mirror] * len(f)))):
        with pytest.raises(InputError, match="background must be the same at every frequency"):
            design(target)
