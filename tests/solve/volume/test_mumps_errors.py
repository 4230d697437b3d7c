"""MUMPS's errors get the remedy that fits them."""

import pytest
import scipy.sparse

from femqnm.errors import SolverError
from femqnm.solve.volume import mumps_factors


def diagonal(*values):
    return [scipy.sparse.diags(values, format="csr", dtype=complex)]


@pytest.mark.parametrize("status", [-5, -7, -9, -13, -20])
def test_lack_of_memory_is_called_that(status, monkeypatch):
    monkeypatch.setattr(mumps_factors._RankRows, "factorise", lambda *_: status)
    with pytest.raises(MemoryError, match=str(status)):
        mumps_factors.MumpsFactors(diagonal(1, 2), symmetric=False)


def test_a_singular_matrix_suggests_another_frequency():
    with pytest.raises(SolverError, match="Move the frequency"):
        mumps_factors.MumpsFactors(diagonal(1, 0), symmetric=False)
