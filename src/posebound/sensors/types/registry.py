"""The built-in measurement types. The schema, the readers and the compiler know of a type from this list alone."""

from __future__ import annotations

from collections.abc import Sequence

from posebound.base.errors import choice
from posebound.sensors.types.angle import AZIMUTH, ELEVATION
from posebound.sensors.types.definition import MeasurementType
from posebound.sensors.types.difference import ADOA, TDOA
from posebound.sensors.types.pixel import PIXEL
from posebound.sensors.types.range import RANGE, SQUARED_RANGE
from posebound.sensors.types.rss import RSS
from posebound.sensors.types.sweep import SWEEP

BUILT_IN_TYPES = (RANGE, SQUARED_RANGE, AZIMUTH, ELEVATION, RSS, ADOA, TDOA, PIXEL, SWEEP)

TYPE_NAMES: dict[str, MeasurementType] = {
    name: kind for kind in BUILT_IN_TYPES for name in (kind.name, *kind.traits.aliases)
}
PARAMETERS = {parameter.name: parameter for kind in BUILT_IN_TYPES for parameter in kind.traits.parameters}


def find_type(kind: str | MeasurementType, own: Sequence[MeasurementType] = ()) -> MeasurementType:
    """The type that a name means, among the built-in ones and a user's ``own``."""
    if isinstance(kind, MeasurementType):
        return kind
    if callable(kind):
        return MeasurementType(getattr(kind, "__name__", "custom"), kind)
    table = TYPE_NAMES | {extra.name: extra for extra in own}
    return table[choice("type", kind, table, ("type",))]
