"""Touchstone, versions 1 and 2.

scikit-rf's parser is not used. It misreads, with no error, a two-port's lower triangle, falling
frequencies and version 1's Y parameters, and it refuses options in any but the usual order.
"""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from femqnm.cells.keys import choice, shown
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.spectra.hints import ReadingHints, in_ghz
from femqnm.spectra.numerals import value_of
from femqnm.spectra.port_choice import from_matrix

_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,4})p|ts)", re.I)
_OPTIONS = {
    "unit": ("hz", "khz", "mhz", "ghz", "thz"),
    "parameter": ("s", "y", "z", "h", "g"),
    "form": ("ma", "db", "ri"),
}
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "reference"),
    *("number of noise frequencies", "matrix format", "mixed-mode order", "network data"),
    *("noise data", "begin information", "end information", "end"),
)
_PORT = re.compile(r"! ?(?:touchstone )?port ?\[? ?(\d{1,4}) ?\]? ?[=:] ?(.{1,100})", re.I)
_MOST_PORTS = 500

Numbers = tuple[int, list[float]]  # with the number of their line


@dataclass
class _Parts:
    options: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    data: list[Numbers] = field(default_factory=list)


def is_touchstone(text: str, suffix: str) -> bool:
    """By the suffix or, for a file that was renamed, by a version or a whole option line."""
    marks = r"^ *(\[version\]|# *(?=.*\bs\b)(?=.*\b(ma|db|ri)\b)(?=.*hz\b)(?=.*\br +\d).{,60}$)"
    head = "\n".join(line[:200] for line in text[:100_000].split("\n"))
    return bool(_SUFFIX.fullmatch(suffix) or re.search(marks, head, re.I | re.M))


def from_touchstone(text: str, suffix: str, hints: ReadingHints) -> tuple[Real, Real]:
    """Frequencies in GHz and |S21|, in the order of the file."""
    parts = _parts(text)
    frequencies, s = _network(parts, suffix)
    ports = s.shape[1]
    names = parts.keywords.get("mixed-mode order", "").split()
    if len(names) != ports:
        names = [parts.names.get(number, str(number)) for number in range(1, ports + 1)]
    f = in_ghz(frequencies, hints.unit or parts.options.get("unit", "ghz"))
    return f, from_matrix(s, names, hints)


def network_of(text: str, suffix: str) -> tuple[Real, Complex, Real]:
    """Frequencies in GHz, s[frequency, out, in] for exp(+jwt), and each port's reference."""
    parts = _parts(text)
    frequencies, s = _network(parts, suffix)
    ohms = np.broadcast_to(_references(parts, s.shape[1]), s.shape[1])
    return in_ghz(frequencies, parts.options.get("unit", "ghz")), s, ohms


def _network(parts: _Parts, suffix: str) -> tuple[Real, Complex]:
    """Frequencies in the file's unit, and S."""
    if not parts.data:
        raise InputError("this Touchstone file holds no frequencies. Export it again.")
    ports, records = _records(parts, suffix)
    s = _matrices(_complex(records[:, 1:], parts), ports, parts.keywords)
    if (parameter := parts.options.get("parameter", "s")) != "s":
        s = _scattering(s, parameter, parts)
    return records[:, 0], s


def _references(parts: _Parts, ports: int) -> list[float]:
    references = _numbers(parts.keywords.get("reference") or parts.options.get("r") or "50", 0)
    if len(references) not in (1, ports) or not all(0 < ohms < math.inf for ohms in references):
        raise InputError(
            f"it needs one positive reference impedance, or {ports}; got {references}."
        )
    return references


def _parts(text: str) -> _Parts:
    parts, section = _Parts(), ""
    marked = "[network data]" in text.lower()  # else [Reference] cannot run on to more lines
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip().lower()
        if not line or line.startswith("```"):
            if port := _PORT.match(" ".join(whole.split())):
                # CST: CST MWS port 1 ("Zmin") mode 2
                name = re.sub(r'^CST MWS port (\S+) \("(.*)"\)', lambda m: m[2] or m[1], port[2])
                parts.names[int(port[1])] = re.sub(r" ?mode (\d+).*", r"(\1)", name)
        elif section == "begin information" and not line.startswith("[end"):
            continue
        elif line.startswith("#"):
            options = _options(line, number)
            if parts.options not in ({}, options):
                raise InputError(f"line {number} is a second, different option line. Keep one.")
            parts.options = options
        elif line.startswith("["):
            name, _, value = line[1:].partition("]")
            section = choice(name, _KEYWORDS, f"line {number}")
            parts.keywords[section] = value.strip()
        elif section == "reference" and marked:
            parts.keywords[section] += f" {line}"
        elif section == "end":
            raise InputError(f"line {number} comes after [End]. Keep one network in the file.")
        elif section != "noise data":
            parts.data.append((number, _numbers(line, number)))
    return parts


def _options(line: str, number: int) -> dict[str, str]:
    options = {"r": ""}
    for word in re.sub(r"\br(?=\d)", "r ", line[1:]).split():
        kind = next((kind for kind, words in _OPTIONS.items() if word in words), None)
        if kind and kind not in options:
            options[kind] = word
        elif value_of(word):
            options["r"] += f" {word}"
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(
                f"line {number}: {shown(word)} has no place in an option line, which is like "
                '"# GHz S RI R 50". A comment starts with "!".'
            )
    return options


def _numbers(line: str, number: int) -> list[float]:
    words = (re.sub("[,;]", " ", line) if "." in line else line.replace(";", " ")).split()
    values = []
    for word in words:
        found = value_of(word)
        # A zero is -inf dB, and an entry that was not measured may be NaN.
        if found is None or found[1] or found[0].imag:
            raise InputError(f"line {number} has {shown(word)}, which is no number. Correct it.")
        values.append(found[0].real)
    return values


def _records(parts: _Parts, suffix: str) -> tuple[int, Real]:
    """The number of ports, and a row for each frequency."""
    match = _SUFFIX.fullmatch(suffix)
    stated = parts.keywords.get("number of ports") or (match and match[1])
    if stated and not (re.fullmatch("[0-9]{1,4}", stated) and 1 <= int(stated) <= _MOST_PORTS):
        raise InputError(f"it must have 1 to {_MOST_PORTS} ports, not {shown(stated)}.")
    triangle = parts.keywords.get("matrix format", "full") != "full"

    def size(ports: int) -> int:
        return 1 + (ports * (ports + 1) if triangle else 2 * ports**2)

    # Version 2 may break its lines anywhere. In version 1, only a frequency makes a line odd.
    free = size(int(stated)) if stated and "version" in parts.keywords else 0
    records: list[Numbers] = []
    for number, values in parts.data:
        if not records or (len(records[-1][1]) >= free if free else len(values) % 2):
            records.append((number, []))
        records[-1][1].extend(values)
    ports = int(stated or min(max(math.isqrt(len(records[0][1]) // 2), 1), _MOST_PORTS))
    if ports == 2 and not free:
        records = _without_noise(records)
    for number, values in records:
        if len(values) != size(ports):
            raise InputError(
                f"the frequency at line {number} has {len(values) - 1} values, but {ports} ports "
                f"need {size(ports) - 1}. Is the file whole, and is its suffix right?"
            )
    count = parts.keywords.get("number of frequencies", str(len(records)))
    if count.lstrip("0") != str(len(records)):
        raise InputError(
            f"[Number of Frequencies] is {shown(count)}, but it holds {len(records)}. Is it whole?"
        )
    return ports, np.array([values for _, values in records])


def _without_noise(records: list[Numbers]) -> list[Numbers]:
    """Noise parameters come last, five to a line, and start again at a lower frequency."""
    end = len(records)
    while end and len(records[end - 1][1]) == 5:
        end -= 1
    restarts = 0 < end < len(records) and records[end][1][:1] <= records[end - 1][1][:1]
    return records[:end] if restarts else records


def _complex(pairs: Real, parts: _Parts) -> Complex:
    first, second, form = pairs[:, 0::2], pairs[:, 1::2], parts.options.get("form", "ma")
    if form == "ri":
        return first + 1j * second
    if form == "ma" and (first < 0).any():
        raise InputError(
            'it has negative magnitudes. Its option line must say RI or DB, as in "# GHz S RI".'
        )
    if not parts.options:
        warnings.warn(
            "The Touchstone file has no option line, and is read as GHz, magnitudes and angles. "
            'To confirm that, start it with "# GHz S MA".',
            stacklevel=2,
        )
    magnitude = 10 ** (first / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def _matrices(values: Complex, ports: int, keywords: dict[str, str]) -> Complex:
    layout = keywords.get("matrix format", "full")
    order = keywords.get("two-port data order", "21_12")
    if layout not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(
            "[Matrix Format] must be Full, Lower or Upper, and [Two-Port Data Order] 21_12 or "
            f"12_21; got {shown(layout)} and {shown(order)}."
        )
    if layout == "full":
        s = values.reshape(-1, ports, ports)
        return s.swapaxes(1, 2) if ports == 2 and order == "21_12" else s
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    s = np.zeros((len(values), ports, ports), dtype=complex)
    s[:, rows, columns] = s[:, columns, rows] = values
    return s


def _scattering(matrices: Complex, parameter: str, parts: _Parts) -> Complex:
    """S from Z, Y, H or G matrices M of shape (frequencies, ports, ports).

    At each port M gives the voltage from the current (d = 1), or the reverse (d = -1). In units of
    the reference these are a + d b and a - d b, so S = d (M + 1)^-1 (M - 1). scikit-rf goes through
    Z, which a series element does not have.
    """
    name, ports = parameter.upper(), matrices.shape[1]
    signs = np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[parameter])
    if len(signs) != ports:
        raise InputError(f"{name} parameters are for 2 ports, not {ports}. Export S parameters.")
    # Version 1 holds normalised values.
    references = _references(parts, ports) if "version" in parts.keywords else [1.0]
    scales = np.power(references, -signs / 2)
    normalised, identity = scales[:, None] * matrices * scales, np.eye(ports)
    try:
        return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise InputError(f"its {name} parameters give no finite S. Export S parameters.") from None
