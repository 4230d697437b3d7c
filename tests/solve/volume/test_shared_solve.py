"""One solve across the ranks of mpirun."""

import json

import numpy as np
import pytest

import femqnm
from tests.mpi import mpirun

WATCHED = """
import os, sys
from femqnm.cli.main import main
from femqnm.solve.volume import mumps_factors

add = mumps_factors._RankRows.add
def watched(owned_rows, rows, symmetric):
    add(owned_rows, rows, symmetric)
    with open("rank" + os.environ["OMPI_COMM_WORLD_RANK"], "w") as file:
        print(owned_rows.matrices[-1].getType(), rows.shape[0] / rows.shape[1], file=file)
mumps_factors._RankRows.add = watched
sys.exit(main())
"""


def test_two_ranks_share_the_matrix_and_find_one_ranks_poles(tmp_path):
    arguments = "modes cones --near 205THz --count 4 --accuracy draft --json -o modes.csv"
    done = mpirun("-c", WATCHED, *arguments.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    poles = np.array([mode["frequency_ghz"] for mode in json.loads(done.stdout)["modes"]]) @ [1, 1j]
    assert poles == pytest.approx(
        femqnm.modes("cones", "205 THz", 4, accuracy="draft").poles, rel=1e-8
    )
    assert done.stderr.count("Wrote modes.csv") == 1
    for rank in "01":
        kind, share = (tmp_path / f"rank{rank}").read_text().split()
        assert (kind, float(share)) == ("mpisbaij", pytest.approx(0.5, abs=1e-3))


def test_two_ranks_sweep_an_unsymmetric_problem(tmp_path):
    cell = femqnm.load_cell("cones").with_incidence(femqnm.Incidence(15))
    cell.save(tmp_path / "cell.toml")
    arguments = "sweep cell.toml --from 150THz --to 160THz --points 3 --accuracy draft --json"
    done = mpirun("-m", "femqnm", *arguments.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    alone = femqnm.sweep(cell, "150 THz", "160 THz", 3, accuracy="draft")
    assert np.array(json.loads(done.stdout)["s"]) @ [1, 1j] == pytest.approx(alone.s, abs=1e-6)


def test_bad_input_ends_every_rank_with_one_message():
    done = mpirun("-m", "femqnm", "modes", "cones", "--near", "205")
    assert (done.returncode, done.stderr.count("femqnm: error")) == (2, 1)


def test_other_commands_run_on_rank_0_alone(tmp_path):
    done = mpirun("-m", "femqnm", "new", "cones", cwd=tmp_path)
    assert (done.returncode, (done.stdout + done.stderr).count("cones.toml")) == (0, 1)
