"""What a table does not say about itself."""

from __future__ import annotations

import codecs
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from posebound.base.errors import PoseboundError, choice, shown, unknown
from posebound.base.units import Quantity, unit_size

_UNIT_OPTIONS: dict[str, Quantity] = {"length_unit": "length", "angle_unit": "angle", "time_unit": "time"}
_ORDERS = {"date_order": ("dmy", "mdy"), "quaternion_order": ("xyzw", "wxyz")}
_UP_AXES = ("z", "y", "x", "-z", "-y", "-x")
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Settles what a layout, log or trajectory table leaves open.

    ``columns`` names the columns of a file without a header, or replaces its header; ``_`` or ``skip``
    ignores one. The units hold for columns whose header names none. ``decimal`` is ``.`` or ``,``,
    ``date_order`` is ``dmy`` or ``mdy``, and ``quaternion_order`` is ``xyzw`` or ``wxyz``. ``sheet`` is a
    workbook's sheet, by name or by number from 1.

    ``body`` is one of the rigid bodies of a motion capture file, and ``topic`` is a topic of a ROS bag.
    ``up_axis`` is the vertical axis of a trajectory's file, such as ``y`` or ``-y``. ``fields`` says by name
    which column, or which field of a ROS message, holds what, as in ``anchor=id,range=dist``.

    ``flag_prefix`` is how messages spell an option: ``--`` gives ``--time-unit``, ``--truth-`` gives
    ``--truth-time-unit``, and an empty prefix gives the key ``'time_unit'``.
    """

    columns: Sequence[str] | None = None
    length_unit: str | None = None
    angle_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    quaternion_order: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    body: str | None = None
    up_axis: str | None = None
    topic: str | None = None
    fields: Mapping[str, str] | str | None = None
    flag_prefix: str = "--"

    def __post_init__(self) -> None:
        if self.columns is not None:
            with self._blaming("columns"):
                object.__setattr__(self, "columns", _column_names(self.columns))
        if self.fields is not None:
            with self._blaming("fields"):
                object.__setattr__(self, "fields", _field_names(self.fields))
                if self.columns is not None:
                    raise PoseboundError(f"give either this or {self._flag('columns')}")
        for name, quantity in _UNIT_OPTIONS.items():
            if getattr(self, name) is not None:
                with self._blaming(name):
                    unit_size(str(getattr(self, name)), quantity)
        for name, orders in _ORDERS.items():
            if getattr(self, name) is not None:
                with self._blaming(name):
                    object.__setattr__(self, name, choice("order", getattr(self, name), orders))
        if self.decimal is not None:
            with self._blaming("decimal"):
                mark = _DECIMAL_MARKS.get(str(self.decimal).strip().casefold())
                if mark is None:
                    raise PoseboundError(f"expected '.' or ',', got {shown(self.decimal)}")
                object.__setattr__(self, "decimal", mark)
        if self.up_axis is not None:
            with self._blaming("up_axis"):
                axis = str(self.up_axis).strip().casefold().removeprefix("+")
                if axis not in _UP_AXES:
                    raise unknown("axis", self.up_axis, _UP_AXES)
                object.__setattr__(self, "up_axis", axis)
        if self.encoding is not None:
            with self._blaming("encoding"):
                _check_encoding(self.encoding)

    @property
    def _fields(self) -> Mapping[str, str]:
        return self.fields if isinstance(self.fields, Mapping) else {}

    def _unit_size(self, unit: str | None, quantity: Quantity) -> float | None:
        """The size of a file's own unit, else of the option's; ``None`` where neither names one."""
        if unit:
            return unit_size(unit, quantity)
        kind: Quantity = "length" if quantity == "area" else quantity
        stated = getattr(self, f"{kind}_unit", None)
        return unit_size(stated, kind) ** (2 if quantity == "area" else 1) if stated else None

    def _flag(self, name: str) -> str:
        """An option as the user would type it."""
        return self.flag_prefix + name.replace("_", "-") if self.flag_prefix else f"'{name}'"

    def _example(self, name: str, value: str) -> str:
        """An option with a value, as the user would type it."""
        if self.flag_prefix:
            return f"{self._flag(name)} {value}"
        if name == "columns":
            value = f"[{value.replace(',', ', ')}]"
        return f"'{name}: {value}'"

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except PoseboundError as error:
            error.path = (self._flag(name).strip("'"),)
            raise


def _column_names(columns: object) -> tuple[str, ...]:
    names = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(names, Sequence) or not any(str(name).strip() for name in names):
        raise PoseboundError(f"expected a list of column names, got {shown(columns)}")
    return tuple(str(name).strip() for name in names)


def _field_names(fields: object) -> dict[str, str]:
    if isinstance(fields, str) and all(part.count("=") == 1 for part in fields.split(",")):
        fields = dict(part.split("=") for part in fields.split(","))
    if not isinstance(fields, Mapping) or not all(
        str(name).strip() for pair in fields.items() for name in pair
    ):
        raise PoseboundError(f"expected pairs such as anchor=id,range=dist, got {shown(fields)}")
    return {str(meaning).strip(): str(name).strip() for meaning, name in fields.items()}


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
        codecs.getincrementaldecoder(encoding)
    except (LookupError, TypeError, ValueError):
        raise PoseboundError(f"unknown encoding {shown(encoding)}; try utf-8 or cp1252") from None
