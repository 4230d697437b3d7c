"""Masks as people type them, and those that must be refused."""

import re
import tomllib

import pytest

from femqnm import Band, InputError, Layer, Limit, Mask, Solid, SolidCell, Stack, design
from femqnm.cli.main import main
from femqnm.masks.exposure import Exposure, last_azimuth
from femqnm.masks.tables import read_mask

GROUNDED = """
[parameters]
depth = 2
[cell]
kind = "stack"
period = 3
back = "metal"
layer = [{ thickness = "depth", material = 3 }]
"""


def limits(*bodies):
    """A [mask] with a limit from 8 to 12 GHz for each body, whose keys are parted by ;."""
    return "".join(
        "[[mask.limit]]\n"
        + "band = [8, 12]\n" * ("band" not in body)
        + body.replace("; ", "\n")
        + "\n"
        for body in bodies
    )


def read(text):
    return read_mask(tomllib.loads(text)["mask"])


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ({"theta": "±30"}, {"theta": [0, 30]}),
        ({"theta": "+/-30 deg"}, {"theta": [0, 30]}),
        ({"theta": 30}, {"theta": [0, 30]}),
        ({"theta": [-30, 20]}, {"theta": [0, 30]}),
        ({"theta": [-45, -45]}, {"theta": [45, 45]}),
        ({"phi": "±30"}, {"phi": [-30, 30]}),
        ({"phi": "45°"}, {"phi": [45, 45]}),
        ({"incident": "rhcp", "outgoing": "Cross"}, {"incident": "RHCP", "outgoing": "cross"}),
        ({"incident": "te", "outgoing": "left"}, {"incident": "TE", "outgoing": "LHCP"}),
        ({"incident": "45 deg"}, {"incident": 45}),
        ({"band": ["8000 MHz", "12 ghz"]}, {"band": [8, 12]}),
        ({"band": [0, 10]}, {"band": [0.2, 10]}),
        ({"band": ["0 Hz", 10]}, {"band": [0.2, 10]}),
        ({"return_loss": "10 db"}, {"return_loss": 10}),
        ({"absorption": "90 %"}, {"absorption": 0.9}),
        ({"reflection_phase": ["-90 deg", "90°"]}, {"reflection_phase": [-90, 90]}),
    ],
)
def test_spellings(typed, plain):
    usual = {"band": [8, 12], "phi": 0, "return_loss": 10}
    mask = read_mask({"limit": usual | typed})
    assert mask == Mask(limits=Limit(**usual | plain)) == read_mask(mask.to_table())


def test_a_stopband_from_0():
    assert read_mask({"stopband": [0, 5], "attenuation": 9}).bands == (Band("stop", 0.1, 5, 9),)


def test_a_limit_takes_from_the_mask_what_it_does_not_give():
    head = '[mask]\ntheta = 15\nphi = 10\nincident = "TE"\n'
    mask = read(head + limits("return_loss = 9", 'absorption = 0.5; theta = 0; incident = "TM"'))
    found = [(each.theta, each.phi, each.incident) for each in mask.requirements]
    assert found == [((0, 15), (10, 10), "TE"), ((0, 0), (10, 10), "TM")]


CLASH = r"mask.limit\[0\].\w+ and mask.limit\[1\].\w+ contradict each other from 8 to 12 GHz: "
REFUSED = [
    (limits("insertion_loss = 1", "attenuation = 10"), CLASH + "one needs more power.*Loosen"),
    (limits("reflection_loss = 1", "return_loss = 10"), CLASH + "one needs more power.*Loosen"),
    (limits("insertion_loss = 1", "reflection_loss = 1"), CLASH + ".*more power than arrives"),
    (limits("absorption = 0.9", "reflection_loss = 3"), CLASH + ".*more power than arrives"),
    (limits("reflection_phase = [170, 190]", "reflection_phase = [-160, 0]"), CLASH + ".*windows"),
    (limits("axial_ratio = 3", "cross_polarization = 20"), CLASH + ".*check `outgoing`"),
    (limits("axial_ratio = 3", "insertion_loss = 0.5"), CLASH + ".*check `outgoing`"),
    (
        limits('axial_ratio = 3; outgoing = "RHCP"', 'axial_ratio = 3; outgoing = "LHCP"'),
        CLASH + ".*check `outgoing`",
    ),
    (
        "[mask]\npassband = [9, 10]\nripple = 1\n" + limits("attenuation = 9"),
        r"mask.passband and mask.limit\[0\].attenuation contradict each other from 9 to 10",
    ),
    (limits("insertion_loss = 1"), r"\[0\].insertion_loss .*metal back.*give one of.*return_loss"),
    (limits("attenuation = 9"), r"\[0\].attenuation .*metal back.*give one of.*absorption"),
    (limits("insertion_phase = [0, 9]"), r"\[0\].insertion_phase .*metal back.*reflection_phase"),
    ("[mask]\npassband = [9, 10]\ninsertion_loss = 1\n", "mask.passband .*metal back.*give one"),
    (limits('axial_ratio = 3; outgoing = "TE"'), r'\[0\].axial_ratio: .*Give outgoing = "RHCP"'),
    (limits("return_loss = 9; incident = 45"), r"\[0\].return_loss: incident = 45.*Give phi"),
    (limits("return_loss = -10"), r'\[0\].return_loss is a positive.*write "10 dB"'),
    (limits("return_loss = nan"), r"\[0\].return_loss"),
    (limits("absorption = 1"), r'\[0\].absorption is a share.*"90 %"'),
    (limits("absorption = 90"), r"\[0\].absorption.*%"),
    (limits("reflection_phase = [170, -170]"), r"\[0\].reflection_phase.*write \[170, 190\]"),
    (limits("reflection_phase = 0"), r"\[0\].reflection_phase takes \[low, high\]"),
    (limits("return_loss = 9; band = [12, 8]"), r"\[0\].band must rise"),
    (limits("return_loss = 9; band = 10"), r"\[0\].band takes two frequencies"),
    (limits("return_loss = 9; theta = 85"), r"\[0\].theta .*at most 80"),
    (limits('return_loss = 9; outgoing = "up"'), r'\[0\].outgoing must be "TE"'),
    (limits("retrun_loss = 9"), "retrun_loss.*return_loss"),
    (limits("theta = 9"), r"\[0\].band has no measure.*Give one of"),
    ("[mask]\nreturn_loss = 9\n", r"mask.return_loss belongs in a limit.*\[\[mask.limit\]\]"),
    ("[incidence]\nbloch = [0.01, 0]\n" + limits("return_loss = 9; theta = 9"), "theta.*bloch"),
    (limits(*["return_loss = 9"] * 33), "mask.limit.*32"),
]


@pytest.mark.parametrize(("text", "words"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_key_and_the_remedy(text, words, tmp_path, capsys):
    (tmp_path / "request.toml").write_text(GROUNDED + text)
    assert main(["design", str(tmp_path / "request.toml"), "-o", str(tmp_path / "out")]) == 2
    assert re.search(words, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "bodies",
    [
        ("insertion_loss = 1", "attenuation = 10; band = [13, 14]"),
        ("insertion_loss = 1; theta = 10", "attenuation = 10; theta = [40, 50]"),
        ("insertion_loss = 1; phi = 0", "attenuation = 10; phi = 90"),
        ('insertion_loss = 1; incident = "TE"', 'attenuation = 10; incident = "TM"'),
        ("insertion_loss = 3.1", "reflection_loss = 3.1"),
        ("attenuation = 20", "return_loss = 20"),
        ("reflection_phase = [170, 190]", "reflection_phase = [-175, 0]"),
        ("axial_ratio = 3", 'insertion_loss = 1; outgoing = "RHCP"'),
        ("axial_ratio = 3", "insertion_loss = 3.5"),
    ],
)
def test_limits_that_some_surface_holds_together_are_accepted(bodies):
    assert len(read(limits(*bodies)).requirements) == 2


def test_a_ground_plane_that_is_a_layer_transmits_nothing_either():
    mask = Mask(limits=Limit([8, 12], attenuation=9))
    with pytest.raises(InputError, match="metal back"):
        Exposure.of(Stack(3, [Layer(1, 3), Layer(0.035, "metal")], conductivity=5.8e7), mask)
    for leaky in (Layer(0, {"sheet_resistance": 50}), Layer("10 nm", {"conductivity": 1e6})):
        assert Exposure.of(Stack(3, [Layer(1, 3), leaky]), mask).mask == mask


def test_a_limit_outside_its_place_in_python():
    limit = Limit([8, 12], return_loss=9)
    for mistake in (lambda: Mask(limit), lambda: Mask([limit]), lambda: design(limit, "stack")):
        with pytest.raises(InputError, match="limits="):
            mistake()


@pytest.mark.parametrize(
    ("second", "last"),
    [
        ({"box": [2, 2, 1]}, 45),
        ({"box": [2, 1, 1]}, 90),
        ({"cylinder": {"radius": 0.5, "height": 2}, "axis": "x"}, 90),
        ({"box": [2, 1, 1], "angle": 30}, 360),
        ({"cone": {"radii": [0.5, 0.2], "height": 2}, "axis": "x"}, 360),
        ({"sphere": 0.5, "center": [1, 0.5, 1]}, 360),
    ],
)
def test_the_azimuths_of_solids_end_only_at_mirrors_that_they_have(second, last):
    solids = [
        Solid(sphere=0.5, center=[0, 0, 3], material=4),
        Solid(**{"center": [0, 0, 1], "material": 4} | second),
    ]
    assert last_azimuth(SolidCell(4, 4, solids)) == last
