"""Programs under mpirun."""

import os
import subprocess
import sys


def mpirun(*arguments, ranks=2, cwd=None):
    """Run Python on several ranks. A hang ends at mpirun's own time limit."""
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    options = [*root, "--oversubscribe", "--bind-to", "none", "--timeout", "120", "-n", str(ranks)]
    # Without the variables that an MPI in this very process has set behind Python's back.
    environment = dict(os.environ) | {"OMPI_MCA_mpi_yield_when_idle": "1"}
    command = ["mpirun", *options, sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
