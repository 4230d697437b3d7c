"""Numbers as exports spell them: either decimal mark, grouped thousands, units and complex."""

from __future__ import annotations

import re
import unicodedata

_DIGITS = (
    r"\d+[.,]\d+|\d+\.?|[.,]\d+"
    r"|\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?"
    r"|\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,3}(?:\.\d{3})+(?:,\d+)?"
)
_UNSIGNED = rf"(?:(?:{_DIGITS})(?:[ed][+-]?\d+)?|inf(?:inity)?|nan)"
UNITS = r"[kmgt]?hz|db|%|deg|°"
_REAL = re.compile(rf"([+-]? ?{_UNSIGNED}) ?({UNITS})?", re.I | re.A)
_COMPLEX = re.compile(
    rf"\(?(?:([+-]?{_UNSIGNED}) ?(?=[+-]))?\+?(-?) ?({_UNSIGNED})[ij]\)?", re.I | re.A
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # decimals, or thousands
_SIGNS = str.maketrans({"−": "-", "–": "-", "²": "^2", "’": "'", "∞": "inf", "\u200b": ""})
_LONGEST = 120


def plain_text(text: str) -> str:
    """With one spelling for each digit, space and minus sign."""
    if text.isascii():
        return text
    # A power must not become one more digit.
    return unicodedata.normalize("NFKC", re.sub("(?=[¹³⁰-⁹¼-¾])", "^", text).translate(_SIGNS))


def is_numeral(field: str) -> bool:
    """Whether a field is a real or complex number, finite or not."""
    return len(field) < _LONGEST and bool(_REAL.fullmatch(field) or _COMPLEX.fullmatch(field))


def value_of(field: str, thousands: str = "") -> tuple[complex, str] | None:
    """A field's number and unit. A lone mark is a decimal one, unless it is `thousands`."""
    if len(field) >= _LONGEST:
        return None
    if match := _REAL.fullmatch(field):
        return _float(match[1], thousands), (match[2] or "").lower()
    if match := _COMPLEX.fullmatch(field):
        return complex(_float(match[1] or "0"), _float(match[2] + match[3])), ""
    return None


def _float(digits: str, thousands: str = "") -> float:
    if not thousands and digits.count(",") + digits.count(".") > 1:
        thousands = "." if decimal_mark(digits) == "," else ","
    for mark in (" ", "'", thousands):
        digits = digits.replace(mark, "")
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def doubtful_mark(field: str) -> str:
    """The mark in a field such as 9,000, which could be nine or nine thousand; else nothing."""
    real = len(field) < _LONGEST and _REAL.fullmatch(field)
    either = real and _EITHER.fullmatch(real[1])
    return either[1] if either else ""


def decimal_mark(numeral: str) -> str:
    """The decimal mark that a numeral proves its writer to use, if it proves one."""
    marks = re.findall("[.,]", numeral)
    if not marks or doubtful_mark(numeral):
        return ""
    if len(marks) > 1 and len(set(marks)) == 1 and numeral[-1] not in "ij)":  # 9,000,000
        return "." if marks[0] == "," else ","
    return str(marks[-1])
