"""What the messages from the page have in common."""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from posebound.base.errors import within
from posebound.base.units import Quantity, parse_scalar

DEGREE = math.pi / 180
# What a user has typed may carry a unit, as in a scenario file.
Typed = float | Annotated[str, Field(max_length=100)]
Point = tuple[float, float]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read(value: Typed, label: str, quantity: Quantity = "length", bare: float = 1.0) -> float:
    """A typed value in base units. An error names its field by the ``label``."""
    with within(label):
        return parse_scalar(value, quantity, bare)


def read_angle(value: Typed, label: str) -> float:
    """The page's fields are marked as degrees."""
    return read(value, label, "angle", DEGREE)


def is_blank(value: Typed | None) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
