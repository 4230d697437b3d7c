"""Checks of the installation, each with its remedy."""

from __future__ import annotations

import json
import os
import platform
import re
import subprocess
import sys
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from femqnm import __version__

_GMSH_REMEDY = (
    "gmsh's wheel needs system libraries. On Debian or Ubuntu: sudo apt-get install "
    "libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1"
)
_SLEPC_REMEDY = (
    "SciPy solves layered cells as well, but only small solids. SLEPc must be a complex build; a "
    "real-only PETSc cannot serve. On Debian: sudo apt-get install python3-petsc4py-complex "
    "python3-slepc4py-complex, then run scripts/femqnm from a checkout, with no .femqnm folder."
)
_PACKAGES = ("numpy", "scipy", "gmsh", "meshio", "scikit-fem", "scikit-rf", "matplotlib", "ezdxf")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PROBE_SECONDS = 120

# Probes run in a process of their own, since a broken native library can end the whole process.
_GMSH_PROBE = """
import gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(2)
answer = len(gmsh.model.mesh.getNodes()[0]) > 0, f"{gmsh.__version__}, tried on a square"
"""
_SLEPC_PROBE = """
from femqnm.solve.eigen.backend import slepc_status
answer = slepc_status()
"""
_MUMPS_PROBE = """
import shutil
from femqnm.solve.eigen.backend import has_mumps
launcher = "with mpirun" if shutil.which("mpirun") else "but there is no mpirun"
answer = (True, f"in PETSc, {launcher}") if has_mumps() else (False, "not in a complex PETSc")
"""
_MUMPS_REMEDY = "Solids and --method full fall back on SciPy. Debian's complex PETSc has MUMPS."
_BLAS_PROBE = """
import scipy.linalg, threadpoolctl
pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
names = {"{internal_api} {version} (threads: {num_threads})".format(**pool) for pool in pools}
answer = True, ", ".join(sorted(names)) or "the system's own"
"""


@dataclass(frozen=True)
class Check:
    """One finding. Only a `required` one that is not `ok` stops femqnm from working."""

    name: str
    ok: bool
    detail: str
    remedy: str = ""
    required: bool = True


@dataclass(frozen=True)
class Health:
    """The findings, and the eigensolver that runs by default: "slepc" or "scipy"."""

    checks: tuple[Check, ...]
    backend: str

    @property
    def ok(self) -> bool:
        """Whether everything that is required works."""
        return all(check.ok for check in self.checks if check.required)

    def to_json(self) -> dict[str, Any]:
        """What `femqnm doctor --json` prints."""
        return {"ok": self.ok, **asdict(self)}

    def __str__(self) -> str:
        lines = []
        for check in self.checks:
            mark = "ok" if check.ok else "FAILED" if check.required else "absent"
            lines.append(f"{check.name:<9}{mark:<8}{check.detail}")
            lines += [f"{'':<17}{check.remedy}"] if check.remedy else []
        verdict = "femqnm is ready." if self.ok else "femqnm cannot run until the above is mended."
        return "\n".join([*lines, f"The eigensolver back end is {self.backend}. {verdict}"])


def doctor() -> Health:
    """Check the packages, gmsh, SLEPc, MUMPS, BLAS and threads."""
    slepc, slepc_detail = _probe(_SLEPC_PROBE)
    mumps, mumps_detail = _probe(_MUMPS_PROBE) if slepc else (False, "needs SLEPc")
    gmsh, gmsh_detail = _probe(_GMSH_PROBE)
    gmsh_remedy = "pip install gmsh" if "No module named" in gmsh_detail else _GMSH_REMEDY
    blas, blas_detail = _probe(_BLAS_PROBE)
    system = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    checks = (
        Check("femqnm", True, f"{__version__} in {Path(__file__).parent}, {system}"),
        _packages(),
        Check("gmsh", gmsh, gmsh_detail, "" if gmsh else gmsh_remedy),
        Check("SLEPc", slepc, slepc_detail, "" if slepc else _SLEPC_REMEDY, required=False),
        Check("MUMPS", mumps, mumps_detail, "" if mumps else _MUMPS_REMEDY, required=False),
        Check("BLAS", blas, blas_detail, "" if blas else "Reinstall NumPy and SciPy with pip."),
        _threads(),
    )
    return Health(checks, "slepc" if slepc else "scipy")


def _probe(code: str) -> tuple[bool, str]:
    program = f"import json, sys\nsys.path[:] = {sys.path!r}\n{code}\nprint(json.dumps(answer))"
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return False, f"gave no answer in {_PROBE_SECONDS} s"
    if done.returncode == 0 and (
        answers := re.findall(r"^\[(?:true|false), .*", done.stdout, re.M)
    ):
        ok, detail = json.loads(answers[-1])
        return ok, detail
    lines = [line for line in done.stderr.splitlines() if re.search(r"\w", line)]
    return False, lines[-1] if lines else f"ended with status {done.returncode}"


def _packages() -> Check:
    found, missing = [], []
    for name in _PACKAGES:
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            missing.append(name)
    remedy = f"pip install {' '.join(missing)}" if missing else ""
    return Check("packages", not missing, ", ".join(found), remedy)


def _threads() -> Check:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [f"{name}={os.environ[name]}" for name in _THREAD_VARIABLES if name in os.environ]
    return Check("threads", True, ", ".join([f"{cores} cores available", *limits]))
