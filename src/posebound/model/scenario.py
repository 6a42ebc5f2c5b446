"""The scenario: anchors, tags, what is measured between them, and what else is known."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike, fspath
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import above, mixed_dimensions
from posebound.base.errors import KeyPath, PoseboundError, choice, shown, within
from posebound.base.result import Result
from posebound.geometry.pose import COMPONENTS, PLANAR_COMPONENTS, Pose
from posebound.geometry.space import Box, Region
from posebound.model.floor_plan import FloorPlan
from posebound.model.layout import Layout, LayoutLike, as_layout
from posebound.model.measurement import Link, Measurement, PairLink, names
from posebound.model.motion import Motion
from posebound.model.placement import Placement
from posebound.model.regions import fitted_region
from posebound.model.rows import Rows, any_reference, build_rows
from posebound.model.site import Material, Obstacle, Wall, check_materials, named_materials, parts


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario(Result):
    """Anchors in the world, tags on a rigid body, and the readings between them.

    ``anchors`` and ``tags`` are arrays (n, η), mappings from names to positions, or ``Layout`` values. The
    other arguments are the keys of a scenario file, in metres and radians. An anchor that ``survey`` is to find
    maps to the coordinates that are known of it, such as ``{"z": 2.5}`` or ``{}``.
    """

    anchors: Layout
    tags: Layout
    measurements: tuple[Measurement, ...]
    pose: Pose | None
    known: tuple[str, ...]
    prior_sigma: Mapping[str, float]
    obstacles: tuple[Box | Obstacle, ...]
    walls: tuple[Wall, ...]
    floor_plan: FloorPlan | None
    materials: Mapping[str, Material]
    region: Region | None
    placement: Placement | None
    motion: Motion | None
    confined: Box | None

    def __init__(
        self,
        anchors: LayoutLike,
        tags: LayoutLike,
        measurements: Measurement | Iterable[Measurement],
        pose: Pose | None = None,
        *,
        known: Iterable[str] = (),
        prior_sigma: Mapping[str, float] | None = None,
        obstacles: Iterable[Box | Obstacle] = (),
        walls: Iterable[Wall] = (),
        floor_plan: FloorPlan | None = None,
        materials: Mapping[str, Material] | None = None,
        region: Region | None = None,
        placement: Placement | None = None,
        motion: Motion | None = None,
        confined: Box | None = None,
    ) -> None:
        with within("tags"):
            object.__setattr__(self, "tags", as_layout(tags, "T"))
        with within("anchors"):
            object.__setattr__(self, "anchors", as_layout(anchors, "A", self.tags.dimension))
        values = {
            "measurements": tuple(measurements) if isinstance(measurements, Iterable) else (measurements,),
            "pose": pose,
            "known": self._known(known),
            "prior_sigma": self._priors(prior_sigma or {}),
            "obstacles": parts(obstacles, "obstacles", (Box, Obstacle), "Box(min, max) or Obstacle(polygon)"),
            "walls": parts(walls, "walls", (Wall,), "Wall(points)"),
            "floor_plan": floor_plan,
            "materials": named_materials(materials),
            "region": region,
            "placement": placement,
            "motion": motion,
            "confined": confined,
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)
        self._check_kinds()
        check_materials(
            self.materials, self.walls, self.obstacles, floor_plan.materials if floor_plan else ()
        )
        if region:
            with within("region"):
                object.__setattr__(self, "region", fitted_region(region, floor_plan, pose, self.dimension))
        self._check_dimensions()
        self._check_sense()
        _ = self._rows

    @property
    def dimension(self) -> int:
        """2 for a planar problem, else 3."""
        return self.anchors.dimension

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Every link, ordered by group, then anchor, then tag."""
        return tuple(self._links_at(self._rows.links))

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def save(
        self, path: str | PathLike[str], *, like: str | PathLike[str] | None = None, **options: Any
    ) -> None:
        """Write a .yaml or .json scenario, the mounting list as .csv, or the figure.

        With ``like``, the path of a scenario file, it is written as an edit of that file, as the commands do. That
        keeps the file's comments, and its text wherever a value has not changed.
        """
        if like is None:
            super().save(path, **options)
        elif fspath(path).lower().endswith((".yaml", ".yml", ".json")):
            super().save(path, like=like, **options)
        else:
            raise PoseboundError("is for a scenario file; end the name in .yaml or .json", ("like",))

    def __repr__(self) -> str:
        kinds = ", ".join(group.type.name for group in self.measurements)
        return f"<Scenario: {len(self.anchors)} anchors, {len(self.tags)} tags, {kinds}>"

    @cached_property
    def _rows(self) -> Rows:
        return build_rows(self.anchors, self.tags, self.measurements)

    def _links_at(self, which: Any) -> list[Link]:
        rows, kinds = self._rows, [group.type._parts for group in self.measurements]
        columns = (
            column[which].tolist()
            for column in (rows.tag, rows.anchor, rows.group, rows.part, rows.reference)
        )
        anchors, paired = (
            self.anchors.names,
            [any_reference(self.anchors, group) for group in self.measurements],
        )
        links: list[Any] = []
        for tag, anchor, group, part, reference in zip(*columns, strict=True):
            link = Link(self.tags.names[tag], anchors[anchor], kinds[group][part], group)
            links.append(PairLink(*link, anchors[reference]) if paired[group] and reference >= 0 else link)
        return links

    def _link_name(self, link: Link | PairLink) -> str:
        group = f" {self._group_labels[link.group]}" if len(self.measurements) > 1 else ""
        part = f" {link.type}" if self.measurements[link.group].type._traits.parts else ""
        reference = f"–{link.reference}" if isinstance(link, PairLink) else ""
        return f"{link.tag}–{link.anchor}{reference}{group}{part}"

    def _link_names(self, rows: Any) -> list[str]:
        return [self._link_name(link) for link in self._links_at(rows)]

    @cached_property
    def _group_labels(self) -> tuple[str, ...]:
        """A distinct label for each group: its name, else its type, numbered where that is shared."""
        labels = [group.name or group.type.name for group in self.measurements]
        return tuple(
            f"{label}#{labels[: index + 1].count(label)}" if labels.count(label) > 1 else label
            for index, label in enumerate(labels)
        )

    @cached_property
    def _is_point(self) -> bool:
        """Whether the body has no orientation to find: its tags are in one place, and none of them measures."""
        on_body = any(group.measured_at == "body" for group in self.measurements)
        return not on_body and not np.ptp(self.tags.positions, axis=0).any()

    @property
    def _default_axes(self) -> Floats:
        return self.pose._axes if self.pose else np.eye(3)

    def _required_pose(self, purpose: str) -> Pose:
        if self.pose is None:
            origin = ", ".join("0" * self.dimension)
            raise PoseboundError(f"{purpose} needs a pose; add 'pose: {{position: [{origin}]}}'", ("pose",))
        return self.pose

    def _component(self, name: str, path: KeyPath) -> str:
        component = choice("component", name, COMPONENTS, path)
        if self.dimension == 2 and component not in PLANAR_COMPONENTS:
            raise PoseboundError(f"a planar problem has only x, y and yaw; remove {component}", path)
        return component

    def _known(self, known: Iterable[str]) -> tuple[str, ...]:
        found = [self._component(name, ("known", index)) for index, name in enumerate(names(known) or ())]
        if len(set(found)) < len(found):
            raise PoseboundError("lists a component twice; remove one", ("known",))
        return tuple(found)

    def _priors(self, priors: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(priors, Mapping):
            raise PoseboundError("expected a mapping, such as {'z': 0.02}", ("prior_sigma",))
        with within("prior_sigma"):
            found = {
                self._component(name, (name,)): above(
                    sigma, name, why="list an exact component under 'known'"
                )
                for name, sigma in priors.items()
            }
        if len(found) < len(priors):
            raise PoseboundError("lists a component twice; remove one", ("prior_sigma",))
        return found

    def _check_kinds(self) -> None:
        if not self.measurements:
            raise PoseboundError("needs at least one group", ("measurements",))
        parts: list[tuple[KeyPath, object, type]] = [
            (("measurements", index), group, Measurement) for index, group in enumerate(self.measurements)
        ]
        for key, kind in (
            ("pose", Pose),
            ("confined", Box),
            ("region", Region),
            ("floor_plan", FloorPlan),
            ("placement", Placement),
            ("motion", Motion),
        ):
            if getattr(self, key) is not None:
                parts.append(((key,), getattr(self, key), kind))
        for path, value, expected in parts:
            if not isinstance(value, expected):
                raise PoseboundError(f"expected a {expected.__name__}, got {shown(value)}", path)

    def _check_dimensions(self) -> None:
        found: list[tuple[KeyPath, int]] = [(("tags",), self.tags.dimension)]
        found += [
            (("obstacles", index), box.dimension)
            for index, box in enumerate(self.obstacles)
            if isinstance(box, Box)
        ]
        if self.pose:
            found.append((("pose", "position"), self.pose.dimension))
        if self.motion and self.motion.mount:
            found.append((("motion", "mount", "position"), self.motion.mount.dimension))
        if self.confined:
            found.append((("confined", "min"), self.confined.dimension))
        if self.region:
            found.append((("region", "min"), self.region.dimension))
        if self.placement:
            mounts = enumerate(self.placement.within)
            found += [
                (("placement", "within", index), box.dimension)
                for index, box in mounts
                if isinstance(box, Box)
            ]
            if self.placement.candidates is not None:
                found.append((("placement", "candidates"), self.placement.candidates.shape[1]))
        for path, dimension in found:
            if dimension != self.dimension:
                raise PoseboundError(mixed_dimensions(dimension, "the anchors", self.dimension), path)

    def _check_sense(self) -> None:
        if self.tags._unplaced:
            raise PoseboundError("needs a position on the body", ("tags", self.tags._unplaced[0]))
        for component in self.known:
            if component in self.prior_sigma:
                raise PoseboundError(
                    f"{component} is also listed under 'known'; keep one of the two",
                    ("prior_sigma", component),
                )
        if self.tags.position_sigma.any():
            raise PoseboundError("tags take no survey error", ("tags",))
        turned = abs(self.tags.rotations - np.eye(3)).max() > 1e-6
        if turned and not any(group.measured_at == "body" for group in self.measurements):
            raise PoseboundError(
                "a tag takes an orientation only where a group has 'measured_at: body'; "
                "aim its field of view with 'boresight'",
                ("tags",),
            )
        for index, group in enumerate(self.measurements):
            if group.type._traits.needs_space and self.dimension == 2:
                raise PoseboundError(
                    f"a planar problem has no {group.type.name}; use another type, or give every point a z",
                    ("measurements", index, "type"),
                )
        if self.placement:
            moved = self.anchors if self.placement.move == "anchors" else self.tags
            for index, name in enumerate(self.placement.fixed):
                moved._index(name, self.placement.move[:-1], ("placement", "fixed", index))


def require_scenario(scenario: object, unplaced: bool = False) -> None:
    """Only with ``unplaced`` may an anchor lack its position."""
    if not isinstance(scenario, Scenario):
        raise PoseboundError(f"expected a Scenario, got {shown(scenario)}; read a file with posebound.load")
    if not unplaced:
        scenario.anchors._require_placed()
