"""The templates of pages, which escape all text and spell out its control characters."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from posebound.views import words

_AMOUNT = re.compile(r"\d\)? (?:%|[kcmµn]?m\b)")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("posebound.views"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["text"] = words.safe
    environment.filters["prose"] = _prose
    return environment


def _prose(text: str) -> Markup:
    """Text in which no line breaks between a number and its unit."""
    return Markup(_AMOUNT.sub(r'<span class="amount">\g<0></span>', str(escape(words.safe(text)))))


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
