"""Pieces of HTML. Every argument is text, and is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


def element(tag: str, text: object, css_class: str = "") -> str:
    """Text inside one tag."""
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attribute}>{escape(str(text))}</{tag}>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table; an empty header is left out."""
    lines = [[element("th", name) for name in header]] if header else []
    lines += [[element("td", value) for value in row] for row in rows]
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def warning_list(warnings: Iterable[str]) -> str:
    """A paragraph for each distinct warning."""
    return "".join(element("p", f"Warning: {text}", "warning") for text in dict.fromkeys(warnings))
