"""What programs and stored files may rely on, read from whichever femqnm is on the path.

To record a release, run this file with that release importable and the new folder as its argument.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import re
import sys
import tempfile
from pathlib import Path

import femqnm
import femqnm.qnmt
from femqnm.cli.main import COMMANDS, main

REQUEST = """title = "A small stored design"

[cell]
kind = "cross-aperture"

[filter]
family = "chebyshev"
order = 2
center = "5.8 GHz"
bandwidth = "5 %"

[design]
accuracy = "draft"
min_feature = "0.05 mm"
"""
BOARD_REQUEST = """title = "A small stored board"

[mask]
passband = [13.6, 15]
insertion_loss = "1.2 dB"
stopband = [[7, 9.5], [21, 22, 8]]
attenuation = "16 dB"
theta = [0, 20]

[board]
laminates = ["House blend"]
min_feature = "0.2 mm"
yield = "80 %"
panel = [60, 40]

[design]
accuracy = "draft"
"""
LAMINATES = """[core."House blend"]
permittivity = 3.2
spread = 0.05
loss_tangent = 0.002
thickness_mm = [[0.25, 0.02], [0.5, 0.03], [1.0, 0.05]]
bondply = "House film"

[bondply."House film"]
permittivity = 2.9
loss_tangent = 0.003
thickness_mil = 3
"""
BAND = "--from 9 --to 11 --points 3 --accuracy draft"
RUNS = {
    "design": "request.toml -o out",
    "modes": "chebyshev3 --near 10 --accuracy draft --estimate-error",
    "sweep": f"chebyshev3 {BAND} --estimate-error",
    "angles": f"zero-left --theta 0 {BAND} --workers 1",
    "tolerance": "out --etch 2um --samples 20 --checks 1 --accuracy draft --workers 1",
    "fields": "zero-left --at 10 --accuracy draft -o field.png",
    "mesh": "zero-left --near 10 --accuracy draft -o cell.msh",
    "export": "zero-left -o cell.dxf",
    "new": "",
    "doctor": "",
    "laminates": "",
    "design board": "wifi-shield -o board --accuracy draft --workers 1",
    "tolerance board": "board --samples 20 --checks 1 --accuracy draft --workers 1",
    "design hopeless": "hopeless --workers 1",
}
PROTOCOLS = ("__iter__", "__len__", "__getitem__", "_repr_html_")


def arguments(function):
    """Name, kind and default of each argument."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in exception's
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def public_names():
    """Each public name and member, with its arguments if it can be called."""
    names = {}
    for module in (femqnm, femqnm.qnmt):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for key in {*dir(value), *(field.name for field in fields)}:
                    if not key.startswith("_") or key in PROTOCOLS:
                        member = getattr(value, key, None)
                        names[f"{path}.{key}"] = arguments(member) if callable(member) else None
    return dict(sorted(names.items()))


def printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(words)
    return text.getvalue()


def flags():
    """The options of each command."""
    listed = re.compile(r"^  (-.*?)(?:  |$)", re.M)
    return {
        name: sorted(re.findall(r"(?<!\S)-[\w-]+", " ".join(listed.findall(printed([name, "-h"])))))
        for name in COMMANDS
    }


def key_paths(value, path=""):
    """Every key of a JSON value, such as ".modes[].q"."""
    if isinstance(value, list):
        return {found for entry in value for found in key_paths(entry, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(entry, f"{path}.{key}") for key, entry in value.items())
    return {f"{path}.{key}" for key in value}.union(*inner)


def json_keys():
    """The keys that each command prints with --json."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("request.toml").write_text(REQUEST, encoding="utf-8")
        keys = {}
        for name, words in RUNS.items():
            command = name.split()[0]
            output = printed([command, *words.split(), "--json"])
            keys[name] = sorted(key_paths(json.loads(output)))
        return keys


def record(folder):
    """Store the surface, and one file of each stored format."""
    folder.mkdir()
    for name, table in (("names", public_names()), ("flags", flags()), ("keys", json_keys())):
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n", encoding="utf-8")
    (folder / "request.toml").write_text(REQUEST, encoding="utf-8")
    femqnm.load_cell("stack").save(folder / "stack.toml")
    femqnm.load_cell("reflector2").save(folder / "named.toml")
    spectrum = femqnm.sweep("chebyshev3", 9, 11, 21)
    for name in ("sweep.json", "sweep.s2p"):
        spectrum.save(folder / name)
    femqnm.design(folder / "request.toml", output=folder / "finished")
    (folder / "finished" / "report.html").unlink()  # large, and nothing reads it

    def stop(step):
        if step.stage == "poles" and step.eigensolves > 1:
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        femqnm.design(folder / "request.toml", output=folder / "half-way", progress=stop)
    record_board(folder)


def record_board(folder):
    """Store a laminate file, a request that uses it, and its board, finished and half way."""
    request = folder / "board-request.toml"
    request.write_text(BOARD_REQUEST, encoding="utf-8")
    (folder / "laminates.toml").write_text(LAMINATES, encoding="utf-8")
    os.environ["FEMQNM_LAMINATES"] = str(folder / "laminates.toml")
    femqnm.design(request, output=folder / "board")
    (folder / "board" / "report.html").unlink()

    def stop(step):
        if step.stage == "mask":
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        femqnm.design(request, output=folder / "board-half-way", progress=stop)


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
