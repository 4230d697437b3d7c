"""Under mpirun, a solve from Python stays on the rank that asks for it."""

import json

import pytest

from tests.exact import slab_poles
from tests.mpi import mpirun

SCRIPT = """
import json, os, femqnm
{before}
if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    found = femqnm.modes(femqnm.Stack(3, femqnm.Layer(5, 9)), 10, 1, {options})
    print(json.dumps([found.poles[0].real, found.poles[0].imag, found.backend]))
{after}
"""
WORLD = "from petsc4py import PETSc; assert PETSc.COMM_WORLD.size == 2; PETSc.COMM_WORLD.barrier()"


@pytest.mark.parametrize(
    ("before", "options", "after", "backend"),
    [
        ("", "", WORLD, "scipy"),
        (WORLD, "", WORLD, "slepc"),
        ("", "backend='slepc'", "", "slepc"),
    ],
    ids=["MPI afterwards", "MPI before", "no MPI"],
)
def test_one_rank_solves_alone(before, options, after, backend):
    done = mpirun("-c", SCRIPT.format(before=before, options=options, after=after))
    assert done.returncode == 0, done.stderr
    real, imaginary, used = json.loads(done.stdout)
    assert complex(real, imaginary) == pytest.approx(slab_poles(9, 5, 1), rel=1e-4)
    assert used == backend
