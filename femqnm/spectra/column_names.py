"""What the name of a column says: a frequency, an entry of S, and which part of it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

LONGEST_NAME = 300

_S = r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=abs|mag|ang|arg)|(?<=real|imag)|(?<=phase))s"
_MODE = r"(?:zmin|zmax|\d+)\(\d+\)"
ENTRY_FORMS = tuple(
    re.compile(form, re.I)
    for form in (
        rf"{_S}({_MODE}), ?({_MODE})",  # CST: SZmax(1),Zmin(1)
        rf"{_S}t?[(\[] ?([^(),\]]+?) ?, ?([^(),\]]+?) ?[)\]]",  # HFSS: S(Top:1,Bottom:1)
        rf"{_S}_?\{{?(\d+),(\d+)",  # CST: S2,1
        rf"{_S}(\d+)_(\d+)(?=_(?:re|im|db)$)",  # femqnm, from ten ports on
        rf"{_S}[_ -]?[({{]?(\d)_?(\d)(?!\d)",
        r"(?<!\d)(\d)(\d)[ -]component",  # COMSOL
    )
)
_FREQUENCY = re.compile(
    r"fr[eé]q|fre[ck][uv]|stimulus|частот|频率|頻率|周波数|주파수|^f(?:$|[ _(\[/,]|[kmgt]?hz)", re.I
)
# After a number, as in "100 MHz steps", it is not the unit of a column.
_UNIT = re.compile(r"(?<![\d.])(?<!\d )(?:(?<![a-z])|(?<=^f)|(?<=freq))([kmgt]?hz)(?![a-z])", re.I)
_SETTING = re.compile(r"[\w$]+ ?= ?(?:'[^']*'|\S+)|\b\d+(?:\.\d+)? ?(?:deg\w*|°|mm|um)")
_REAL_WORDS, _IMAGINARY_WORDS = "re real realteil", "im imag imaginary imaginärteil"
_PARTS = (  # the first that fits
    ("other", "phase pha delay"),
    ("unsure", "dbm normalize"),
    ("dB", "db logmag log mlog decibel decibels"),
    ("other", "ph deg degree degrees grad ang angle cang arg rad swr vswr ohm ohms imp impedance"),
    ("other", "wavelength lambda λ mm um μm nm cm mil ev time ns theta phi omega ω"),
    ("power", "transmittance transmissivity ttotal torder power squared"),
    ("real", _REAL_WORDS),
    ("imaginary", _IMAGINARY_WORDS),
    ("magnitude", "mag magnitude abs lin linear linmag mlin amplitude amp betrag modulus"),
)


@dataclass(frozen=True)
class Meaning:
    """`part` is a scale, "real", "imaginary", "other", "unsure", or empty where nothing is said.

    `entry` names the output and the input. `stem` is common to a real and an imaginary part.
    """

    frequency: bool
    unit: str
    entry: tuple[str, str] | None
    transmitted: bool
    reflected: bool
    part: str
    stem: str

    @property
    def is_axis(self) -> bool:
        return self.frequency or bool(self.unit)

    @property
    def says_something(self) -> bool:
        return any((self.is_axis, self.entry, self.transmitted, self.reflected, self.part))


def units_in(text: str) -> set[str]:
    """The units of frequency that a text names on their own."""
    return {unit.lower() for unit in _UNIT.findall(text)}


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    """What a column of this name holds."""
    rest, entry = " ".join(name[:LONGEST_NAME].lower().split()), None
    for form in ENTRY_FORMS:
        if match := form.search(rest):
            entry, rest = (match[1], match[2]), f"{rest[: match.start()]} {rest[match.end() :]}"
            break
    rest = _SETTING.sub(" ", rest).strip()
    words = set(re.findall(r"[^\W\d_]+", rest))
    part = _part(rest, words)
    units = set() if entry else units_in(re.sub(r"\d\.(?=\D)", " ", rest))  # Anritsu: FREQ1.GHZ
    frequency = not entry and bool(_FREQUENCY.search(rest))
    valued = part in ("dB", "loss") or bool(re.search("transmi", rest))
    halves = "|".join(f"{_REAL_WORDS} {_IMAGINARY_WORDS}".split())
    return Meaning(
        frequency=frequency and not valued,
        unit=units.pop() if len(units) == 1 and not valued else "",
        entry=entry,
        transmitted=bool(re.search("transmi|insertion", rest) or words & {"t", "il", "ttotal"}),
        reflected=bool(re.search("refle|return|absor", rest) or words & {"r", "rl", "rtotal"}),
        part=part,
        stem=re.sub(rf"(?<![a-z])(?:{halves})(?![a-z])", "", rest),
    )


def _part(text: str, words: set[str]) -> str:
    squared = bool(re.search(r"(\^|\*\*) ?2|\| ?2$", text))
    if re.search(r"\b[yz] ?\(?\d,?\d|°|1/cm", text):
        return "other"
    if not squared and re.search(r"db10|10 ?\*? ?log", text):  # half of the usual dB, or not
        return "unsure"
    part = next((part for part, names in _PARTS if words & set(names.split())), "")
    if part in ("dB", "") and words & {"loss", "il", "attenuation", "dämpfung"}:
        return "loss"
    if squared and part in ("magnitude", ""):
        return "power"
    return part or ("magnitude" if "|" in text else "")
