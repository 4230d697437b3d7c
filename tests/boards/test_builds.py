"""Sandwiches, backs, films and screens: what is built, and what is refused."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import femqnm
from femqnm import Circle, InputError, Layer, Material, Rectangle, Stack
from femqnm.boards import stored_stack_ups
from femqnm.boards.board_rules import read_rules
from femqnm.boards.finishes import COATS, plated_conductivity
from femqnm.boards.flat_board import FlatBoard
from femqnm.boards.pressing import Gap, press
from femqnm.boards.stack_up import StackUp
from femqnm.cells import artwork
from femqnm.cells.laminates import AIR_GAP

MIL = 0.0254
THREE = "copper, RO3003 10 mil, 2929 2 mil, copper, RO3003 10 mil, copper"
SKIN = [{"material": {"permittivity": 3.3, "loss_tangent": 0.004}, "thickness": 0.5}]
SANDWICH = {
    "laminates": ["RO3003"],
    "spacers": ["Rohacell 51 HF", "air"],
    "front_layers": SKIN,
    "back_layers": SKIN,
    "max_thickness": 15,
}
SCREENS = {"laminates": [], "spacers": ["air"]}


def patch(side):
    return Layer(0, 1, [Rectangle((side, side))])


def grid(opening):
    return Layer(0, "metal", [Rectangle((opening, opening), "air")])


def fixed(plies, **table):
    return StackUp.fixed(read_rules({"plies": plies, **table}))


def assert_buildable(rows):
    """Judged from the table alone, as a board house would."""
    roles = ["air" if row.get("material") == "air" else row["role"] for row in rows]
    for place, role in enumerate(roles):
        beside = {*roles[max(place - 1, 0) : place], *roles[place + 1 : place + 2]}
        if role == "spacer":
            assert beside <= {"bondply"}
        if role == "film":
            assert "core" in beside
        if role == "copper":
            runs = (roles[:place][::-1], roles[place + 1 :])
            firsts = [next((r for r in run if r not in ("bondply", "copper")), "") for run in runs]
            assert "core" in firsts and beside != {"core"} or len(beside) == 1 and "core" in firsts
            assert roles[max(place - 1, 0) : place + 2] != ["core", "copper", "core"]
    assert ("core", "core") not in itertools.pairwise(roles)
    assert "bondply" not in (roles[0], roles[-1])


def test_a_pressed_thickness_by_hand():
    stack_up = fixed(THREE, copper="1 oz")
    stack = stack_up.stack(5, [patch(4), grid(3), patch(4)])
    pressed = 2 * MIL - 0.035 * 9 / 25
    expected = [0.035, 10 * MIL, pressed, 0.035, 10 * MIL, 0.035]
    assert [layer.thickness for layer in stack.layers] == pytest.approx(expected, abs=1e-12)
    assert stack.layers[3].shapes[0].material == Material("2929")
    assert stack.layers[0].material == Material()
    built = stack_up.with_patterns(stack)
    assert built.thickness == pytest.approx(stack.thickness)
    assert built.table()[2]["pressed_thickness"] == pytest.approx(pressed)
    assert built.table()[2]["thickness"] == 2 * MIL


def test_two_sheets_share_a_bondply_and_an_outer_foil_takes_no_resin():
    plies = (
        "copper, 2 x RO4450F 4 mil, copper, RO4003C 8 mil, copper, RO4450F, copper, RO4003C 8 mil"
    )
    disc = Layer(0, 1, [Circle(1)])
    stack = fixed(plies).stack(4, [disc, disc, grid(2), patch(3)])
    thickness = [layer.thickness for layer in stack.layers]
    assert thickness[1] + thickness[2] == pytest.approx(8 * MIL - 0.018 * (1 - math.pi / 16))
    assert thickness[6] == pytest.approx(4 * MIL - 0.018 * (4 / 16 + 7 / 16))


@pytest.mark.parametrize("seed", range(12))
def test_random_gaps_give_builds_that_obey_the_rules(seed):
    random = np.random.default_rng(seed)
    table = SANDWICH if seed % 2 else {k: SANDWICH[k] for k in ("laminates", "spacers")}
    table = table | {"back": "metal"} if seed % 3 == 0 else table
    rules = read_rules(table | {"max_thickness": 12, "copper": ["1/2 oz", "2 oz"][seed % 4 == 0]})
    for sheets in range(1, 6):
        materials = random.choice([*rules.cores, *rules.cores, *rules.spacers], sheets + 1)
        gaps = [Gap(random.uniform(0.8, 1.9), material) for material in materials]
        gaps[0] = replace(gaps[0], thickness=gaps[0].thickness * random.integers(2))
        films = [50.0 if random.random() < 0.25 else None for _ in range(sheets)]
        found = press(gaps, rules, films)
        assert found
        for build in found:
            assert_buildable(build.table())
            assert build.thickness <= rules.max_thickness
            assert [build.resistance(n) for n in range(sheets)] == films
            stored = json.loads(json.dumps(stored_stack_ups.to_json(build)))
            assert stored_stack_ups.from_json(stored, rules) == build
            again = StackUp.fixed(rules.with_plies(build.text))
            assert [row["role"] for row in again.table()] == [row["role"] for row in build.table()]
        inner = [found[0].gap_thickness(n) for n in range(1, sheets)]
        assert inner == pytest.approx([gap.thickness for gap in gaps[1:-1]], rel=0.4)


def test_few_cores_and_symmetry_come_first():
    rules = read_rules({"laminates": ["RO3003"]})
    best = press([Gap(t, rules.cores[0]) for t in (0, 0.3, 0.3, 0)], rules)[0]
    assert (best.cores, best.is_symmetric) == (2, True)
    odd = fixed("copper, RO3003 10 mil, 2929 2 mil, copper, RO3003 20 mil, copper")
    three = fixed("copper, RO3003 5 mil, 2929, copper, RO3003 5 mil, 2929, RO3003 5 mil, copper")
    assert fixed(THREE).price < odd.price < three.price and not odd.is_symmetric
    rules = replace(rules, symmetric=True)
    for wanted in ([0, 0.2, 0.6, 0.3, 0], [0, 0.3, 0.9, 0], [0, 0.5, 0.3, 0.3, 0.6, 0]):
        found = press([Gap(t, rules.cores[0]) for t in wanted], rules)
        assert found
        for build in found:
            plies = [(ply.laminate.name, ply.thickness) for ply in build.plies]
            assert plies == plies[::-1]


def test_a_sandwich_is_glued_and_its_skins_count_toward_no_limit():
    rules = read_rules(SANDWICH | {"max_thickness": 10})
    core, foam = rules.cores[0], rules.spacers[0]
    build = press([Gap(5.6, foam), Gap(0.76, core), Gap(5.6, foam)], rules)[0]
    roles = [row["role"] for row in build.table()]
    assert roles[:6] == ["given", "bondply", "spacer", "bondply", "copper", "core"]
    assert roles == roles[::-1] and build.thickness <= 10
    stack = build.stack(8, [patch(6), patch(6)])
    assert stack.thickness == pytest.approx(build.with_patterns(stack).thickness + 1)
    assert build.tolerances().thickness[:3] == pytest.approx([0, 0.005, 0.1])
    thinner = build.with_gap(0, 3.0)
    assert (thinner.spacers[0][2].thickness, thinner.spacers[2]) == (
        pytest.approx(2.9),
        build.spacers[2],
    )


def test_a_film_has_no_thickness_and_a_tenth_of_tolerance():
    build = fixed("film 50 ohm/sq, RO4003C 8 mil, Rohacell 51 HF 4.2 mm", back="metal")
    stack = build.stack(9, [patch(7)])
    assert stack.back is None and stack.layers[0].thickness == 0
    assert stack.layers[0].shapes[0].material.sheet_resistance == 50
    assert build.tolerances().resistance == [5, 0, 0, 0, 0]
    assert [row["role"] for row in build.table()] == [
        "film",
        "core",
        "bondply",
        "spacer",
        "bondply",
        "given",
    ]


def test_free_screens_must_hold_together():
    rules = read_rules(SCREENS)
    (build,) = press([Gap(t, AIR_GAP) for t in (0, 0.84, 0)], rules)
    assert build.tolerances().thickness == pytest.approx([0, 0.0084, 0])
    ring_slot = Layer(0, "metal", [Circle(2, "air"), Circle(1.5)])
    wires = Layer(0, 1, [Rectangle((5, 1))])
    assert build.faults(build.stack(5, [grid(3), wires])) == []
    (fault,) = build.faults(build.stack(5, [grid(3), ring_slot]))
    assert "sheet 2" in fault and "loose island" in fault


def test_a_finish_costs_on_outer_copper_alone(monkeypatch):
    build = StackUp.fixed(read_rules({"plies": THREE, "finish": "ENIG"}).at(28, 30))
    assert 1.4e6 < build.metal(0).conductivity < 5.8e7 / 4 and build.metal(1).conductivity is None
    # A coat far thinner than its skin depth is not seen, and a far thicker one hides the copper.
    assert plated_conductivity("ENIG", 5.8e7, 0, 0.001, 2) == pytest.approx(5.8e7, rel=1e-3)
    monkeypatch.setitem(COATS, "ENIG", ((0.1, 1.4e6),))
    assert plated_conductivity("ENIG", 5.8e7, 0, 30, 2) == pytest.approx(1.4e6)
    assert plated_conductivity("immersion silver", 5.8e7, 0.001, 30, 1) is None


def test_figures_follow_the_frequency_and_warn_far_from_it():
    rules = read_rules({"laminates": ["Isola 370HR", "RO3003", "FR-4"]})
    graded, ptfe, plain = rules.at(2, 2).cores
    assert (graded.permittivity, graded.loss_tangent, graded.bondply.permittivity) == (
        4.04,
        0.021,
        4.04,
    )
    assert 3.92 < rules.at(2.4, 2.5).cores[0].permittivity < 4.04
    assert rules.at(27, 30).warnings([ptfe]) == []
    assert "measured at 10 GHz" in rules.at(76, 81).warnings([ptfe])[0]
    assert "grades differ" in rules.at(0.1, 0.2).warnings([plain])[0]
    rough = replace(rules, roughness=0.002, panel=(700, 300)).at(27, 30).warnings([])
    assert "stops at 2" in rough[0] and "610 by 457" in rough[1]
    assert fixed("copper, RO4350B 4 mil").plies[0].material.permittivity == 3.56


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ({"etch": "±25 um", "registration": "+/- 3 mil"}, {"etch": 0.025, "registration": 0.0762}),
        ({"copper": "1/3 oz"}, {"copper": 0.012}),
        ({"copper": "1½ oz"}, {"copper": 0.0525}),
        ({"copper": "1 1/2oz"}, {"copper": 0.0525}),
        ({"panel": "300x200"}, {"panel": [300, 200]}),
        ({"panel": "12 × 9 in"}, {"panel": [304.8, 228.6]}),
        (
            {"laminates": ["Rogers RO4003C™", "duroid 5880"]},
            {"laminates": ["RO4003C", "RT/duroid 5880"]},
        ),
        ({"films": ["50 Ω/sq", "25 ohms per square"]}, {"films": [25, 50]}),
        (
            {"plies": "Cu; 0,254 mm Rogers RO3003; Copper 1/2 oz"},
            {"plies": ["copper", "RO3003 10mil", "copper"]},
        ),
    ],
)
def test_spellings(typed, plain):
    first, second = (read_rules({"laminates": ["RO3003"]} | table) for table in (typed, plain))
    assert first == second


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"laminates": [], "spacers": ["Rohacell 51 HF"]}, "cannot lie on Rohacell"),
        ({"laminates": ["Rohacell 51 HF"]}, "cannot lie on foam"),
        ({"laminates": ["RO3003", "Rohacell 51 HF"]}, "board.spacers instead"),
        ({"laminates": []}, "no core"),
        (SCREENS | {"films": [50]}, "cannot stand free"),
        ({"plies": "copper, Rohacell 51 HF 5 mm, copper"}, "cannot lie on foam"),
        ({"plies": "copper, RO3003 5 mil, Rohacell 51 HF 5 mm, copper"}, "sheet 2 has no core"),
        ({"plies": "RO3003 5 mil, copper, RO3003 5 mil"}, "nothing joins"),
        ({"plies": "copper, RO3003 5 mil, RO3003 5 mil"}, "nothing joins"),
        ({"plies": "copper, copper, RO3003 5 mil"}, "touch"),
        ({"plies": THREE, "copper": "50 um"}, "too little resin"),
        ({"plies": "copper, RO3003 10"}, "Give its unit"),
        ({"plies": "copper, RO3004 10 mil"}, "Did you mean"),
        ({"plies": "RO3003 10 mil"}, "needs a copper"),
        ({"plies": "copper 2 oz, RO3003 10 mil"}, "differs from board.copper"),
        ({"plies": THREE, "max_thickness": 0.3}, "over board.max_thickness"),
        (
            {"plies": "copper, RO3003 10 mil, 2929, RO3003 5 mil", "symmetric": True},
            "does not mirror",
        ),
        (SANDWICH | {"front_layers": [{"material": "metal", "thickness": 1}]}, "dielectric"),
        (SANDWICH | {"adhesive": "RO3003 5 mil"}, "must be a bondply"),
        (SANDWICH | {"finish": "HASL"}, "board.finish"),
        (SANDWICH | {"border": 30, "panel": 50}, "board.border"),
    ],
)
def test_an_impossible_build_is_refused_with_its_reason(table, words):
    with pytest.raises(InputError, match=words):
        read_rules(table)


def test_a_stored_result_gives_its_stack_up_without_the_users_catalogue():
    folder = Path(__file__).parents[1] / "promises/4342dc0/board"
    result = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    build = stored_stack_ups.from_result(result)
    for row, stored in zip(build.table(), result["board"]["plies"], strict=True):
        assert stored.items() <= row.items()
    assert (build.rules.least_yield, build.rules.min_feature) == (0.8, 0.2)


def test_foam_and_air_in_a_cell_stay_spacers():
    flat = FlatBoard.of(femqnm.load_cell("meander-polarizer").stack())
    rules = flat.rules_for(read_rules({"laminates": ["RO3003"], "max_thickness": 14}))
    stack = flat.pressed(press(flat.gaps(rules), rules, flat.films)[0])
    assert [layer.material.permittivity for layer in stack.layers] == [1, 3, 1, 1, 3, 1, 1, 3]
    assert stack.layers[2].thickness == pytest.approx(6)

    film = Layer(0, 1, [Rectangle((7, 7), {"sheet_resistance": 50})])
    flat = FlatBoard.of(Stack(9, [film, Layer(0.8, 3.5), Layer(2.5, 1.07)], back="metal"))
    rules = flat.rules_for(read_rules({"laminates": ["RO4003C"]}))
    build = press(flat.gaps(rules), rules, flat.films)[0]
    assert build.text.startswith("film 50 ohm, RO4003C 32 mil, RO4450F 0.05 mm, foam of")


def test_a_substrate_with_a_via_is_a_ply_with_a_tolerance():
    via = Circle(0.3)
    mushroom = Stack(8, [patch(7), Layer(1.5, 3.5, [via])], back="metal")
    assert [sheet.index for sheet in artwork.sheets(mushroom)] == [0, None]
    flat = FlatBoard.of(mushroom)
    rules = flat.rules_for(read_rules({"laminates": ["RO4003C"]}))
    build = press(flat.gaps(rules), rules)[0]
    assert flat.pressed(build).layers[1] == Layer(60 * MIL, "RO4003C", [via])
    assert build.tolerances().thickness == pytest.approx([0, 4 * MIL])
    buried = fixed(THREE).stack(8, [patch(7), Layer(0, 1, [via]), patch(7)])
    assert len(artwork.sheets(buried)) == 3
