"""The one way from a cell or a result into `output`, which otherwise only imports them."""

from __future__ import annotations

from typing import Any


def present(action: str, subject: Any, *arguments: Any, **options: Any) -> Any:
    """Do what `femqnm.output.presenters` lists for this action and the subject's class."""
    from femqnm.output.presenters import presenter

    return presenter(action, subject)(subject, *arguments, **options)
