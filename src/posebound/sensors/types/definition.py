"""What a measurement type declares. Everything else asks these declarations, and guesses nothing from a name.

A formula takes ``x, y, z``, the far end of the link as the measuring device sees it. That of a type with a reference
anchor also takes ``kx, ky, kz``, the reference as the same device sees it, and that of a type with ``constants`` takes
their tuple last. Formulas are component-wise arithmetic, so they run on NumPy arrays and inside Numba alike.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from posebound.base.arrays import Real
from posebound.base.errors import PoseboundError, choice
from posebound.base.units import Quantity
from posebound.sensors.types import own

ReadingQuantity = Literal["length", "area", "angle", "power", "pixel", "number"]
# Three derivatives and their clearance: the distance to the nearest point where there is no gradient.
Gradient = tuple[Real, Real, Real, Real]
MAX_PARTS, MAX_CONSTANTS = 4, 16


@dataclass(frozen=True)
class Parameter:
    """A key that groups of one type take. ``check`` turns a caller's value into a trusted one.

    ``kind`` is the quantity of a number, or a dataclass for a section of several keys. A ``gain`` multiplies the
    type's value, an ``offset`` is added to it, and any other role is left to the type's ``constants``.
    """

    name: str
    meaning: str
    kind: Quantity | type
    check: Callable[[Any], Any]
    example: Any
    required: bool = True
    role: Literal["gain", "offset", "constant"] = "constant"


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a user's own type."""

    # Whether the value depends on the measuring device's axes. Only such a type can be measured on the body.
    aimed: bool = True
    # Whether it has no meaning in a planar problem.
    needs_space: bool = False
    # Whether it is an angle that goes all the way round.
    wraps: bool = False
    # The power of the distance that it equals, or 0. Such readings give a start in closed form.
    distance_power: int = 0
    # For a difference of two arrivals, the type of one. The reference anchor must then hear the tag too.
    arrival: MeasurementType | None = None
    # The names of the readings of one link, where there are several.
    parts: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    # From the parameters' values and the number of a part, the tuple that the formulas take.
    constants: Callable[[Mapping[str, Any], int], tuple[float, ...]] | None = None
    # A formula that says whether the device can see a point at all.
    in_view: Callable[..., Real] | None = None
    # Other names in scenario files, and further ones in logs.
    aliases: tuple[str, ...] = ()
    log_names: tuple[str, ...] = ()


class Formulas(NamedTuple):
    value: Callable[..., Real]
    gradient: Callable[..., Gradient]
    reference_gradient: Callable[..., Gradient] | None


@dataclass(frozen=True)
class MeasurementType:
    """What a reading measures: ``value(x, y, z)`` of the tag as the anchor sees it.

    ``x, y, z`` are arrays, in the anchor's axes (z is 0 in the plane). ``gradient`` takes the same and
    returns three derivatives; without it they are found numerically. With ``needs_reference`` both also
    take ``kx, ky, kz``, the reference anchor in the same axes. ``quantity`` decides which units and noise
    models fit, and ``positive`` says that the value is always above zero.
    """

    name: str
    value: Callable[..., Any]
    gradient: Callable[..., Sequence[Any]] | None = None
    _: KW_ONLY
    quantity: ReadingQuantity = "length"
    positive: bool = False
    needs_reference: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.value):
            raise PoseboundError("expected MeasurementType(name, function)")
        quantity = choice("quantity", self.quantity, get_args(ReadingQuantity), ("quantity",))
        object.__setattr__(self, "quantity", quantity)

    @property
    def _traits(self) -> Traits:
        return Traits()

    @property
    def _parts(self) -> tuple[str, ...]:
        """The name of each reading that one link gives."""
        return self._traits.parts or (self.name,)

    @property
    def _scalable(self) -> bool:
        """Whether a calibrated factor on the whole value makes sense."""
        return self.quantity not in ("angle", "pixel")

    @property
    def _formulas(self) -> Formulas:
        """For NumPy."""
        is_angle = self.quantity == "angle"
        value, gradient = own.guarded(self.name, self.value, self.gradient, is_angle)
        return Formulas(value, *own.gradients(value, gradient, is_angle, self.needs_reference))


@dataclass(frozen=True)
class BuiltInType(MeasurementType):
    """Its gradient is trusted, and brings its own clearance."""

    reference_gradient: Callable[..., Gradient] | None = None
    traits: Traits = field(default=Traits(), kw_only=True, repr=False, compare=False)

    @property
    def _traits(self) -> Traits:
        return self.traits

    @property
    def _formulas(self) -> Formulas:
        gradient: Any = self.gradient
        return Formulas(self.value, gradient, self.reference_gradient)
