"""The first-use set-up, on a copy of the scripts whose two installers are replaced by stubs."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the scripts need bash")

SYSTEM = """#!/usr/bin/env bash
echo system >>"$LOG"; echo noise; exit "${NO_ROOT:-0}"
"""
PYTHON = """#!/usr/bin/env bash
echo "python${3##*checkout}$([ -d "$1" ] && echo ' again')" >>"$LOG"; echo noise; cat; sleep 0.1
mkdir -p "$1/bin"
for name in python femqnm; do
    printf '#!/bin/sh\\nprintf "%%s|" "$@"; cat; exit 3' >"$1/bin/$name"; chmod +x "$1/bin/$name"
done
[ -z "${KILLED:-}" ] || kill -9 $PPID
"""


class Checkout:
    def __init__(self, folder):
        self.folder, self.root, self.log = folder, folder / "my checkout", folder / "log"
        shutil.copytree(Path(__file__).parents[1] / "scripts", self.root / "scripts")
        (self.root / "pyproject.toml").write_text("first")
        (self.root / "scripts/install-system").write_text(SYSTEM)
        (self.root / "scripts/install-python").write_text(PYTHON)

    def start(self, script="femqnm", **variables):
        environment = {"PATH": os.environ["PATH"], "LOG": str(self.log), **variables}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [self.root / "scripts" / script, "a b", "c"]
        return subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **pipes)

    def steps(self, script="femqnm", **variables):
        """Run a script to its end, and return the install steps that it took."""
        self.log.write_text("")
        self.start(script, **variables).communicate("")
        return self.log.read_text().splitlines()


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_first_use_passes_arguments_streams_and_status_through(checkout):
    process = checkout.start(NO_ROOT="1")
    output, errors = process.communicate("typed")
    assert (output, process.returncode) == ("a b|c|typed", 3)
    assert "pip alone" in errors


def test_set_up_is_redone_only_when_needed(checkout):
    assert checkout.steps() == ["system", "python"]
    assert checkout.steps() == []
    assert checkout.steps("test") == ["python[test] again"]
    assert checkout.steps("test") == checkout.steps() == []
    (checkout.root / "pyproject.toml").write_text("second")
    assert checkout.steps(FEMQNM_NO_APT="1") == ["python"]
    checkout.root = checkout.root.rename(checkout.folder / "moved checkout")
    assert checkout.steps() == ["system", "python"]


def test_a_killed_set_up_starts_afresh(checkout):
    assert checkout.steps(KILLED="1") == ["system", "python"]
    assert checkout.steps() == ["system", "python"]


def test_two_first_runs_set_up_once(checkout):
    processes = [checkout.start(), checkout.start()]
    assert [process.communicate("")[0] for process in processes] == ["a b|c|"] * 2
    assert checkout.log.read_text().splitlines() == ["system", "python"]


def test_the_script_works_through_a_link(checkout):
    link = checkout.folder / "femqnm"
    link.symlink_to(checkout.root / "scripts/femqnm")
    assert checkout.start(link).communicate("")[0] == "a b|c|"
