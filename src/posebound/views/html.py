"""The templates of pages, which escape all text and spell out its control characters."""

from __future__ import annotations

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from posebound.views import words


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("posebound.views"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["text"] = words.safe
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
