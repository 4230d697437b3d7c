"""The public names, what importing them costs, and the declared dependencies."""

import ast
import inspect
import pickle
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import femqnm

ROOT = Path(__file__).parents[1]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("name", femqnm.__all__)
def test_public_names_are_documented_and_seen_by_type_checkers(name):
    assert callable(getattr(femqnm, name))
    assert inspect.unwrap(getattr(femqnm, name)).__doc__
    assert name in {imported for _, imported in imports(Path(femqnm.__file__).with_suffix(".pyi"))}


def test_design_is_a_plain_function():
    from femqnm import design
    from femqnm.synthesis import design as designer

    assert inspect.isfunction(design)
    assert inspect.signature(design) == inspect.signature(designer.design)
    assert pickle.loads(pickle.dumps(design)) is design is femqnm.design
    with pytest.raises(femqnm.InputError, match="no file"):
        design("missing.toml")


def test_help_imports_no_numerical_library():
    code = """
import contextlib, sys
from femqnm.cli.main import COMMANDS, main
for command in [[], *([name] for name in COMMANDS)]:
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
print(sorted({"numpy", "scipy", "matplotlib", "gmsh"} & set(sys.modules)))
"""
    done = python(code)
    assert (done.stdout.splitlines()[-1], done.stderr) == ("[]", "")


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.split(r"[^\w-]", line)[0] for line in project["dependencies"]}
    optional = {"dask", "distributed", "petsc4py", "slepc4py", "IPython"}
    used = {name.split(".")[0] for path in ROOT.glob("femqnm/**/*.py") for name, _ in imports(path)}
    owners = metadata.packages_distributions()
    for module in used - sys.stdlib_module_names - optional - {"femqnm"}:
        assert {owner.lower().replace("_", "-") for owner in owners[module]} & declared, module


def test_every_kind_has_a_family_and_the_optimiser_names_none():
    from femqnm.cells.kinds.kind_table import KINDS
    from femqnm.synthesis.starts.kinds.start_list import family_for

    assert [family_for(kind).kind for kind in KINDS] == list(KINDS)
    folders = [ROOT / "femqnm/synthesis" / name for name in ("optimise", "stages", "run")]
    for path in (path for folder in folders for path in folder.glob("*.py")):
        text = path.read_text(encoding="utf-8")
        assert [kind for kind in KINDS if f'"{kind}"' in text] == [], path.name
