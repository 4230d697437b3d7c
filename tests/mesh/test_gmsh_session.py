"""femqnm's gmsh and the user's program leave each other alone."""

import os
import re
import subprocess
import sys
import threading

import gmsh
import numpy as np
import pytest

import femqnm
from femqnm.mesh.unstructured import gmsh_library
from femqnm.mesh.unstructured.gmsh_session import gmsh_model, plane_mesh


def disc(module, size=0.2):
    module.model.occ.addDisk(0, 0, 0, 1, 1)
    module.model.occ.synchronize()
    module.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, default: size * (1.5 + x))


def our_mesh():
    with gmsh_model() as ours:
        disc(ours)
        return plane_mesh(ours).points


def step_width(path):
    femqnm.export_step(femqnm.Stack(7.0, [femqnm.Layer(1.0, 4.0)]), path)
    text = path.read_text()
    assert "SI_UNIT(.MILLI.,.METRE.)" in text
    points = [part.split(")")[0].split(",") for part in text.split("CARTESIAN_POINT('',(")[1:]]
    return np.ptp([float(point[0]) for point in points if len(point) == 3])


@pytest.fixture
def session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    if gmsh.isInitialized():
        gmsh.finalize()


def test_the_users_settings_do_not_reach_our_mesh(request):
    alone = our_mesh()
    request.getfixturevalue("session")
    for name, value in {"Mesh.MeshSizeFactor": 3, "Mesh.Algorithm": 1, "Mesh.Smoothing": 0}.items():
        gmsh.option.setNumber(name, value)
    disc(gmsh, 0.5)
    assert np.array_equal(our_mesh(), alone)


def test_the_users_unit_does_not_scale_our_step_even_after_their_session(session, tmp_path):
    gmsh.option.setString("Geometry.OCCTargetUnit", "M")
    disc(gmsh)
    gmsh.write(str(tmp_path / "theirs.step"))
    assert step_width(tmp_path / "during.step") == pytest.approx(7)
    gmsh.finalize()
    assert step_width(tmp_path / "after.step") == pytest.approx(7)


def test_the_users_session_is_as_they_left_it(session, tmp_path):
    def state():
        gmsh.write(str(tmp_path / "all.opt"))
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)  # through their callback
        return (
            re.sub(r"Mesh.CpuTime.*", "", (tmp_path / "all.opt").read_text()),
            gmsh.option.getNumber("General.BoundingBoxSize"),
            (gmsh.model.list(), gmsh.model.getCurrent(), gmsh.model.getEntities()),
            gmsh.view.getTags().tolist(),
            gmsh.model.mesh.getNodes()[1].tolist(),
        )

    gmsh.model.add("twin")
    gmsh.model.add("twin")  # a name does not identify a model
    disc(gmsh, 0.3)
    gmsh.view.add("theirs")
    state()
    before = state()
    gmsh.logger.start()
    our_mesh()
    step_width(tmp_path / "cell.step")
    with gmsh_model() as ours:
        assert len(ours.view.getTags()) == 0
        ours.view.add("ours")
    assert gmsh.logger.get() == []
    gmsh.logger.stop()
    assert state() == before


def test_threads_mesh_while_the_user_opens_and_closes_sessions():
    def theirs():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        disc(gmsh, 0.1)
        points = plane_mesh(gmsh).points
        gmsh.finalize()
        return points

    alone, theirs_alone, found = our_mesh(), theirs(), []
    workers = [threading.Thread(target=lambda: found.append(our_mesh())) for _ in range(6)]
    for worker in workers:
        worker.start()
        assert np.array_equal(theirs(), theirs_alone)
    for worker in workers:
        worker.join()
    assert [np.array_equal(points, alone) for points in found] == [True] * 6


def test_models_nest():
    with gmsh_model({"Mesh.MeshSizeFactor": 1}) as outer:
        disc(outer)
        inner = our_mesh()
        assert np.array_equal(plane_mesh(outer).points, inner)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_what_a_size_callback_raises_is_not_lost(error):
    def size(*place):
        raise error

    with pytest.raises(error), gmsh_model() as ours:
        disc(ours)
        ours.model.mesh.setSizeCallback(size)
        plane_mesh(ours)
    assert len(our_mesh()) > 20


def test_the_copy_needs_neither_a_file_in_memory_nor_the_librarys_path(session, monkeypatch):
    alone = our_mesh()
    monkeypatch.delattr(os, "memfd_create", raising=False)
    monkeypatch.setattr(gmsh_library, "_copies", [])
    assert np.array_equal(our_mesh(), alone)
    path = gmsh.libpath
    monkeypatch.setattr(gmsh, "libpath", os.path.basename(path))
    assert os.path.samefile(gmsh_library._library_path(gmsh), path)


PROGRAM = """
import ctypes, locale, os, resource, signal, subprocess, sys, threading
from femqnm.mesh.unstructured import gmsh_library
from femqnm.mesh.unstructured.gmsh_session import gmsh_model

def state():
    handlers = []
    for number in range(1, 32):
        action = (ctypes.c_void_p * 32)()
        ctypes.CDLL(None).sigaction(number, None, action)
        handlers.append(action[0])
    environment = sorted(subprocess.check_output(["env"]).splitlines())
    stack = resource.getrlimit(resource.RLIMIT_STACK)
    threads = ctypes.CDLL("libgomp.so.1").omp_get_max_threads()
    return handlers, environment, stack, threads, locale.setlocale(locale.LC_ALL)

def mesh(meanwhile=lambda: None):
    with gmsh_model() as ours:
        assert state()[0] == before[0]
        ours.model.occ.addDisk(0, 0, 0, 1, 1)
        ours.model.occ.synchronize()
        meanwhile()
        ours.model.mesh.generate(2)
        counts.append(len(ours.model.mesh.getNodes()[0]))

def open_a_session():
    import gmsh
    assert not gmsh.isInitialized()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("Mesh.MeshSizeFactor", 5)

signal.signal(signal.SIGTERM, lambda *_: None)
ctypes.CDLL("libgomp.so.1").omp_set_num_threads(3)
before, counts = state(), []
user = threading.Thread(target=open_a_session)
mesh()
assert state() == before and not gmsh_library._copies and "gmsh" not in sys.modules

mesh(lambda: (user.start(), user.join(0.2)))
user.join()
import gmsh
ctypes.CDLL(gmsh.libpath, ctypes.RTLD_GLOBAL)
before = state()
worker = threading.Thread(target=mesh)
worker.start()
worker.join()
mesh()
assert state() == before and gmsh.option.getNumber("Mesh.MeshSizeFactor") == 5
print(len(counts), len(set(counts)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at Linux's libraries")
def test_signals_environment_and_limits_are_kept_from_the_first_use_on():
    environment = os.environ | {"PETSC_OPTIONS": "-no_signal_handler -options_left 0"}
    for given in (os.environ, environment):
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, capture_output=True, text=True, env=given, check=False)
        assert (done.returncode, done.stdout, done.stderr) == (0, "4 1\n", "")
