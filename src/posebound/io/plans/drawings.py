"""From a drawing to a floor plan: which layers are walls, and what its unit is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, listed, shown, within
from posebound.base.units import unit_size
from posebound.io.plans.dxf import Drawing
from posebound.model.floor_plan import check_segment_count
from posebound.model.notice import Notice

# The longer side of a building, in metres. A unit that the user has stated is doubted less.
_PLAUSIBLE, _PLAUSIBLE_AS_STATED = (4.0, 400.0), (2.0, 2000.0)
# For guessing a unit: a usual size in metres, and the deviation of its logarithm.
_USUAL_BUILDING, _USUAL_WALL = (30.0, 1.0), (0.18, 0.5)
# Lines further apart than this share of the building are two walls, not the faces of one.
_THICKEST = 0.04
_PROBED_FACES = 100
_WALL_WORDS = re.compile(
    r"wall|w[aä]nd|\bmur|pared|parete|muur|v[aä]gg|[sś]cian|стен|墙|壁|partition|cloison|tabique"
)
_COLUMN_WORDS = re.compile(r"\bcols?\b|column|colonne|st[uü]e?tze|poteau|pilar|柱")
_GLASS_WORDS = re.compile(r"glaz|window|fenster|fen[eê]tre|ventana")
_OTHER_WORDS = re.compile(r"\b(anno|dims?|text|iden|patt|hatch|demo|tags?|abov|ovhd)\b")


def layer_list(drawing: Drawing) -> str:
    return listed((f"{shown(name)} ({count:,})" for name, count in sorted(drawing.layers.items())), 100)


def likely_wall_layers(drawing: Drawing) -> list[str]:
    """The layers whose names speak of walls or columns, and with them those of windows."""
    if len(drawing.layers) == 1:
        return list(drawing.layers)
    words = {name: _short(name).replace("_", " ") for name in drawing.layers if name not in drawing.hidden}
    words = {name: text for name, text in words.items() if not _OTHER_WORDS.search(text)}
    walls = [name for name, text in words.items() if _WALL_WORDS.search(text) or _COLUMN_WORDS.search(text)]
    glass = [name for name, text in words.items() if walls and _GLASS_WORDS.search(text)]
    return sorted({*walls, *glass})


def is_column_layer(name: str) -> bool:
    text = _short(name).replace("_", " ")
    return bool(_COLUMN_WORDS.search(text)) and not _WALL_WORDS.search(text)


def _short(layer: str) -> str:
    """Without the prefix that a layer gets from an external reference."""
    return re.split(r"\$\d+\$|\|", layer.casefold())[-1]


def _chosen(drawing: Drawing, patterns: Mapping[str, str | None]) -> dict[str, str | None]:
    """The material of each layer that a pattern fits; the first pattern wins."""
    if not drawing.layers:
        raise PoseboundError("has no lines in its model space; export the walls as lines or polylines")
    if not patterns:
        if len(drawing.layers) == 1:
            return dict.fromkeys(drawing.layers)
        example = (likely_wall_layers(drawing) or list(drawing.layers))[0]
        raise PoseboundError(
            f"choose the layers that hold its walls, as in 'layers: [\"{example}\"]'. "
            f"The layers, with their numbers of lines, are {layer_list(drawing)}"
        )
    chosen: dict[str, str | None] = {}
    for pattern, material in patterns.items():
        wanted = pattern.casefold().replace("[", "[[]")
        fits = [
            name
            for name in drawing.layers
            if fnmatchcase(name.casefold(), wanted) or fnmatchcase(_short(name), wanted)
        ]
        if not fits:
            raise PoseboundError(
                f"no layer with lines fits {shown(pattern)}. The layers are {layer_list(drawing)}",
                ("layers",),
            )
        chosen = dict.fromkeys(fits, material) | chosen
    return chosen


def walls_of(
    drawing: Drawing, patterns: Mapping[str, str | None]
) -> tuple[Floats, list[str | None], list[Notice]]:
    """The faces in the drawing's unit, the material of each, and what was left out."""
    layers = _chosen(drawing, patterns)
    pieces: list[Floats] = []
    materials: list[str | None] = []
    for layer, material in sorted(layers.items()):
        pieces.append(drawing.segments(layer))
        materials += [material] * len(pieces[-1])
        check_segment_count(len(materials))
    if not materials:
        raise PoseboundError("has no line of any length on the chosen layers", ("layers",))
    notes = []
    left_out = [f"{count:,} {shown(kind)} entities" for kind, count in drawing.unread(layers).items()]
    left_out += [f"the block or external reference {shown(name)}" for name in sorted(drawing.missing_blocks)]
    if left_out:
        message = (
            f"The floor plan is read without {listed(left_out, 5)}. "
            "If they hold walls, bind and explode them in the CAD program, and export again."
        )
        notes.append(Notice("plan_incomplete", message))
    if drawing.repaired:
        message = "The floor plan's file has flaws and was repaired; check on a map that no wall is missing."
        notes.append(Notice("plan_incomplete", message))
    return np.concatenate(pieces), materials, notes


def checked_unit(drawing: Drawing, segments: Floats, stated: str | None) -> tuple[float, list[Notice]]:
    """The size of the unit in metres, and a warning if it is in doubt."""
    unit = stated or drawing.unit or likely_unit(segments)
    with within("unit"):
        size = unit_size(unit, "length")
    sides = np.ptp(segments, axis=(0, 1))
    least, most = _PLAUSIBLE_AS_STATED if stated else _PLAUSIBLE
    if not stated and not drawing.unit:
        message = (
            f"The floor plan states no unit. It is taken as {unit}, which makes it {_sides(sides * size)}; "
            "set 'unit' under 'floor_plan' to confirm or correct that."
        )
    elif not least <= sides.max() * size <= most:
        other = likely_unit(segments)
        guess = f" With 'unit: {other}' it would be {_sides(sides * unit_size(other, 'length'))}."
        message = (
            f"In {unit}, the floor plan is {_sides(sides * size)}, an implausible size for a building. "
            f"If the drawing has another unit, set 'unit' under 'floor_plan'.{guess if other != unit else ''}"
        )
    else:
        return size, []
    return size, [Notice("plan_unit", message)]


def _sides(sides: Floats) -> str:
    return " × ".join(f"{float(f'{side:.3g}'):g}" for side in sides) + " m"


def likely_unit(segments: Floats) -> str:
    """The unit in which the building's size and its walls' thickness are the most usual."""
    length, thickness = float(np.ptp(segments, axis=(0, 1)).max()), _wall_thickness(segments)
    clues = [(length, *_USUAL_BUILDING)]
    if thickness < _THICKEST * length:
        clues.append((thickness, *_USUAL_WALL))

    def oddness(unit: str) -> float:
        size = unit_size(unit, "length")
        return float(sum((np.log(value * size / usual) / spread) ** 2 for value, usual, spread in clues))

    return min(("mm", "cm", "in", "ft", "m"), key=oddness)


def _wall_thickness(segments: Floats) -> float:
    """The median distance from the middle of a long face, at right angles, to the next face."""
    runs = segments[:, 1] - segments[:, 0]
    lengths, gaps = np.linalg.norm(runs, axis=1), []
    for face in np.argsort(-lengths)[:_PROBED_FACES]:
        if lengths[face] < 0.1 * lengths.max():
            break
        along = runs[face] / lengths[face]
        ends = segments - segments[face].mean(axis=0)
        ahead, aside = ends @ along, ends @ [-along[1], along[0]]
        distances = np.abs(aside[ahead[:, 0] * ahead[:, 1] < 0]).mean(axis=1)
        gaps.append(distances[distances > 1e-4 * lengths[face]].min(initial=1e30))
    return float(np.median(gaps))
