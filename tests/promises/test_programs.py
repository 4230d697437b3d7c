"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.promises import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def breaks(old, new):
    """Why some call with the old arguments would fail, or mean something else, with the new."""
    if old is None:
        return []
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if name not in places:
            faults.append(f"{name} is gone")
        elif kind == "POSITIONAL_OR_KEYWORD" and places[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and places[name][2] != default:
            faults.append(f"{name} has another default")
    known = {name for name, _, _ in old}
    added = [(name, kind, default) for name, kind, default in new if name not in known]
    return faults + [f"{n} is required" for n, kind, d in added if d is None and "VAR" not in kind]


def lost(old, new):
    missing = {name: sorted(set(items) - set(new.get(name, ()))) for name, items in old.items()}
    return {name: items for name, items in missing.items() if items}


@each_release
def test_names_and_arguments_remain(release):
    old, new = recorded(release, "names"), surface.public_names()
    assert len(old) > 200
    assert sorted(set(old) - set(new)) == []
    assert {name: f for name in old if (f := breaks(old[name], new[name]))} == {}


@each_release
def test_flags_remain(release):
    assert lost(recorded(release, "flags"), surface.flags()) == {}


def test_json_keys_remain():
    present = surface.json_keys()
    for release in RELEASES:
        assert lost(recorded(release, "keys"), present) == {}, release.name


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda cell, points=3: 0, "count is gone"),
        (lambda cell, near=1, count=3: 0, "count has moved"),
        (lambda cell, count=4: 0, "count has another default"),
        (lambda cell, count=3, *, near: 0, "near is required"),
    ],
)
def test_each_kind_of_break_is_seen(changed, fault):
    old = surface.arguments(lambda cell, count=3: 0)
    assert breaks(old, surface.arguments(changed)) == [fault]
    assert breaks(old, surface.arguments(lambda cell, count=3, *, near=1: 0)) == []
