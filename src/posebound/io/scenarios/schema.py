"""The shape of a scenario file, for validation and for editors.

Scalars arrive as text, since what a number may carry as its unit depends on where it stands.
"""

from __future__ import annotations

import dataclasses
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    TypeAdapter,
    WithJsonSchema,
    create_model,
)

from posebound.geometry.pose import COMPONENTS
from posebound.model.measurement import BIAS_SCOPES, SCHEDULES
from posebound.model.motion import DENSITIES
from posebound.model.placement import OBJECTIVES, SURFACES
from posebound.sensors.noise.registry import NOISE_NAMES
from posebound.sensors.types.registry import PARAMETERS, TYPE_NAMES

FORMAT_VERSION = 1


class Shorthand:
    """Lets a bare value stand for the one-item list, or for the mapping with ``key``, that holds it."""

    def __init__(self, schema: dict[str, Any] | None = None, key: str | None = None) -> None:
        self.schema, self.key = schema, key

    def expand(self, value: Any) -> Any:
        if self.key:
            return value if isinstance(value, dict) else {self.key: value}
        return value if isinstance(value, list) else [value]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self.expand).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        full = handler(core)
        return {"anyOf": [full, self.schema or full["items"]]}


def _word(choices: Any) -> WithJsonSchema:
    """Any letter case is accepted, so the choices are offered and not enforced."""
    return WithJsonSchema({"anyOf": [{"enum": list(choices)}, {"type": "string"}]})


_SCALAR = {"type": ["number", "string"]}
Scalar = Annotated[str, WithJsonSchema(_SCALAR)]
Name = Scalar
Vector = list[Scalar]
Scalars = Annotated[Vector, Shorthand()]
Names = Scalars
Matrix = list[Vector]
_POINT = {"type": "array", "items": _SCALAR, "minItems": 2, "maxItems": 3}


class Section(BaseModel):
    # Building every validator takes longer than a bound; only the outermost is needed.
    model_config = ConfigDict(extra="forbid", defer_build=True)


def _section(name: str, doc: str, optional: dict[str, Any], **required: Any) -> Any:
    """A section whose keys come from what the types and noise models declare."""
    keys: dict[str, Any] = required | {key: (kind | None, None) for key, kind in optional.items()}
    return create_model(name, __base__=Section, __doc__=doc, **keys)


class OrientationSpec(Section):
    rpy_deg: Vector | None = None
    yaw_deg: Scalar | None = None
    quaternion_xyzw: Vector | None = None
    quaternion_wxyz: Vector | None = None
    matrix: Matrix | None = None


class PoseSpec(OrientationSpec):
    """A position, and at most one form of the orientation that maps its axes to the world's."""

    position: Vector


class TagSpec(OrientationSpec):
    """A point on the body, with its axes if it measures, and an optional cone of view about its boresight."""

    position: Vector
    field_of_view: Scalar | None = None
    field_of_view_deg: Scalar | None = None
    boresight: Vector | None = None


class AnchorSpec(TagSpec):
    """A point in the world, with its axes, survey error and cone of view.

    Without ``position``, it has those of ``x``, ``y`` and ``z`` that are known, and ``survey`` finds the others.
    """

    position: Vector | None = None  # type: ignore[assignment]
    x: Scalar | None = None
    y: Scalar | None = None
    z: Scalar | None = None
    position_sigma: Scalars | None = None


class LayoutFileSpec(Section):
    """A file of named points; its path is relative to the scenario."""

    path: str
    key: Name | None = None
    unit: str | None = None
    columns: Names | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: Name | None = None
    origin: Vector | None = None
    position_sigma: Scalars | None = None


class ComponentSpec(Section):
    weight: Scalar
    mean: Scalar = "0"
    sigma: Scalar


_NOISE_FIELDS = {"flag": bool, "components": list[ComponentSpec]}
NoiseSpec = _section(
    "NoiseSpec",
    "A noise model and its parameters, in the reading's own unit.",
    {
        key: _NOISE_FIELDS.get(unit, Scalar)
        for model in NOISE_NAMES.values()
        for key, unit in model._units.items()
    },
    model=(Annotated[str, _word(NOISE_NAMES)], ...),
)


def _parameter_field(kind: Any) -> Any:
    """A number, or a section that the path of a file may stand in for."""
    if isinstance(kind, str):
        return Scalar
    keys = {part.name: Vector if part.metadata.get("list") else Scalar for part in dataclasses.fields(kind)}
    section = _section(f"{kind.__name__}Spec", kind.__doc__, keys | {"path": str})
    return Annotated[section, Shorthand({"type": "string"}, "path")]


TypeKeysSpec = _section(
    "TypeKeysSpec", "", {name: _parameter_field(key.kind) for name, key in PARAMETERS.items()}
)


class BiasSpec(Section):
    """An offset that readings share; without sigma or covariance it is wholly unknown."""

    per: Annotated[str, _word(BIAS_SCOPES)]
    sigma: Scalar | None = None
    covariance: Matrix | None = None
    correlation_time: Scalar | None = Field(None, description="Without one, the bias is constant over time")


class MeasurementSpec(TypeKeysSpec):  # type: ignore[misc,valid-type]
    """Readings of one type between every anchor and tag, unless narrowed."""

    type: Annotated[str, _word(TYPE_NAMES)]
    noise: NoiseSpec | None = None  # type: ignore[valid-type]
    name: Name | None = None
    anchors: Names | None = None
    tags: Names | None = None
    links: list[Vector] | None = Field(None, description="[tag, anchor] pairs")
    repeats: Scalar | None = None
    reference: Name | None = None
    independent: bool = False
    measured_at: Annotated[str, _word(["anchor", "body"])] = "anchor"
    propagation_speed: Scalar | None = Field(
        None, description="Turns times into lengths; by default that of light"
    )
    max_range: Scalar | None = None
    max_walls: Scalar | None = Field(None, description="A link that crosses more walls than this is lost")
    bias: Annotated[list[BiasSpec], Shorthand()] | None = None
    covariance: Matrix | None = Field(
        None, description="Of normal noise between the links, in place of noise"
    )
    offsets: dict[str, dict[str, Scalars]] | None = Field(None, description="By anchor, then tag")
    scale: Scalar | None = None
    rate: Scalar | None = Field(None, description="Epochs a second")
    schedule: Annotated[str, _word(SCHEDULES)] | None = None


class MotionSpec(Section):
    """How the body moves between readings. Densities are in SI units per root hertz."""

    model: Annotated[str, _word(DENSITIES)]
    acceleration_noise_density: Scalar | None = None
    angular_acceleration_noise_density: Scalar | None = None
    velocity_noise_density: Scalar | None = None
    accelerometer_noise_density: Scalar | None = None
    gyroscope_noise_density: Scalar | None = None
    accelerometer_random_walk: Scalar | None = None
    gyroscope_random_walk: Scalar | None = None
    accelerometer_bias_sigma: Scalar | None = None
    gyroscope_bias_sigma: Scalar | None = None
    mount: PoseSpec | None = Field(None, description="The pose of the IMU on the body")
    kalibr: str | None = Field(None, description="The path of Kalibr's IMU file, which gives the densities")


class MaterialSpec(Section):
    """What each crossing adds to a link."""

    sigma: Scalar = Field("0", description="The deviation of a range or an arrival")
    excess: Scalar = Field("0", description="The mean of a range or an arrival")
    angle_sigma: Scalar = "0"
    loss_db: Scalar = "0"


class WallSpec(Section):
    """Without z it reaches from floor to ceiling; without a material it loses the links that cross it."""

    points: Matrix
    z: Vector | None = None
    material: Name | None = None


class ObstacleSpec(Section):
    """A box from min to max, or a polygon between the two heights z."""

    min: Vector | None = None
    max: Vector | None = None
    polygon: Matrix | None = None
    z: Vector | None = None
    material: Name | None = None


def _layer_mapping(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    is_list = isinstance(names, list) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names) if is_list else value


_LAYERS = {"type": ["object", "array", "string"], "additionalProperties": {"type": ["string", "null"]}}
Layers = Annotated[dict[str, str | None], BeforeValidator(_layer_mapping), WithJsonSchema(_LAYERS)]


class FloorPlanSpec(Section):
    """A DXF drawing, a ROS occupancy map or an image; its path is relative to the scenario."""

    path: str
    unit: str | None = None
    layers: Layers | None = Field(None, description="The layers that hold walls, each with its material")
    resolution: Scalar | None = Field(None, description="The size of an image's pixel")
    origin: Vector | None = Field(None, description="The lower left corner of an image")
    min_thickness: Scalar | None = Field(None, description="Thinner strokes in an image are no walls")
    min_size: Scalar | None = Field(None, description="Smaller lone specks in an image are no walls")
    crop: Vector | None = Field(None, description="The part to keep: left, bottom, right and top")
    height: Scalar | None = None
    material: Name | None = None


class ConfinedSpec(Section):
    """A box that the body's origin never leaves. A rival pose well outside it is no rival."""

    min: Vector
    max: Vector


class RegionSpec(Section):
    """A grid over the box from min to max, over a polygon, or else over the floor plan's free space."""

    min: Vector | None = None
    max: Vector | None = None
    polygon: Matrix | None = None
    z: Scalars | None = None
    step: Scalars
    yaw_deg: Scalars | None = None


LayoutFile = Annotated[LayoutFileSpec, Shorthand({"type": "string"}, "path")]


class MountSpec(Section):
    """A box from min to max, or a surface of the building or a polygon at the heights z."""

    min: Vector | None = None
    max: Vector | None = None
    surface: Annotated[str, _word(SURFACES)] | None = None
    polygon: Matrix | None = None
    z: Scalars | None = None


def _listed_or_named(value: Any) -> Any:
    """Checking one form alone keeps the other's complaints out of the error."""
    return TypeAdapter(dict[str, Vector] if isinstance(value, dict) else Matrix).validate_python(value)


class PlacementSpec(Section):
    """Where anchors or tags may go."""

    move: Annotated[str, _word(["anchors", "tags"])] = "anchors"
    within: Annotated[list[MountSpec], Shorthand()] | None = None
    candidates: Annotated[Matrix | dict[str, Vector], BeforeValidator(_listed_or_named)] | None = None
    candidates_file: LayoutFile | None = None
    fixed: Names | None = None
    min_spacing: Scalar | None = None
    objective: Annotated[str, _word(OBJECTIVES)] = "position"
    mounting_error: Scalar | None = None


class ScenarioSpec(Section):
    """A posebound scenario. Bare numbers are metres, radians and seconds; a scalar may carry a unit."""

    model_config = ConfigDict(title="posebound scenario")

    schema_address: str | None = Field(None, alias="$schema")
    version: Scalar | None = None
    anchors: dict[str, Annotated[AnchorSpec, Shorthand(_POINT, "position")]] | None = None
    anchors_file: LayoutFile | None = None
    anchor_pose: PoseSpec | None = None
    tags: dict[str, Annotated[TagSpec, Shorthand(_POINT, "position")]] | None = None
    tags_file: LayoutFile | None = None
    pose: PoseSpec | None = None
    measurements: Annotated[list[MeasurementSpec], Shorthand()]
    known: Annotated[list[Annotated[str, _word(COMPONENTS)]], Shorthand()] | None = None
    prior_sigma: dict[str, Scalar] | None = None
    obstacles: Annotated[list[ObstacleSpec], Shorthand()] | None = None
    walls: Annotated[list[WallSpec], Shorthand()] | None = None
    floor_plan: Annotated[FloorPlanSpec, Shorthand({"type": "string"}, "path")] | None = None
    materials: dict[str, MaterialSpec] | None = None
    confined: ConfinedSpec | None = None
    region: RegionSpec | None = None
    placement: PlacementSpec | None = None
    motion: MotionSpec | None = None


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **ScenarioSpec.model_json_schema()}
