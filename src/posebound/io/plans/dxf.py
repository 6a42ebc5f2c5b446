"""The lines of a DXF drawing, layer by layer, in the drawing's own unit."""

from __future__ import annotations

import io
import logging
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, file_errors, shown
from posebound.io.plans.dxf_lines import DRAWN, lines_of
from posebound.io.plans.parts import clipped
from posebound.io.text import marked_encoding, read_text
from posebound.model.floor_plan import check_segment_count

MAX_BYTES = 200 * 2**20
MAX_ENTITIES = 5_000_000
MAX_NESTING = 32
# Inside a block, what is drawn on this layer takes the layer of the block's reference.
_INHERITING = "0"
_ANNOTATIONS = {"TEXT", "MTEXT", "ATTDEF", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "POINT"}
_NO_WALLS = _ANNOTATIONS | {"INSERT", "VIEWPORT", "WIPEOUT", "ACAD_TABLE", "OLE2FRAME"}
_MODEL = "*Model_Space"
# The codes of the header's $INSUNITS.
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 13: "um", 14: "dm", 21: "ft"}


class Drawing:
    """A DXF file's model space. Each block is read once, however often it is referred to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.missing_blocks: set[str] = set()
        self._counts: dict[str, Counter[tuple[str, str]]] = {}
        self._depths: dict[str, int] = {}
        self._names: dict[str, str] = {}
        self._read: dict[str, Floats] = {}
        with self._damage():
            self._document, self.repaired = _opened(path)
            table = {self._layer_name(layer.dxf.name): layer for layer in self._document.layers}
            self._frozen = {name for name, layer in table.items() if layer.is_frozen()} - {_INHERITING}
            self.hidden = {name for name, layer in table.items() if layer.is_off() or layer.is_frozen()}
            self._contents = self._count(_MODEL, 0)
            self.unit = _UNITS.get(self._document.header.get("$INSUNITS", 0))

    @property
    def layers(self) -> Counter[str]:
        """The number of entities that may be walls, on each layer that has any."""
        layers: Counter[str] = Counter()
        for (layer, kind), count in self._contents.items():
            if kind not in _NO_WALLS:
                layers[layer] += count
        return layers

    def unread(self, layers: Collection[str]) -> Counter[str]:
        """The kinds of entity on these layers that may be walls, but cannot be read as lines."""
        kinds: Counter[str] = Counter()
        for (layer, kind), count in self._contents.items():
            if layer in layers and kind not in DRAWN | _NO_WALLS:
                kinds[kind] += count
        return kinds

    def segments(self, layer: str) -> Floats:
        """(n, 2, 2): a layer seen from above, without repeats."""
        if layer not in self._read:
            with self._damage():
                ends = self._segments(_MODEL, layer, layer == _INHERITING, {})[..., :2]
            if not np.isfinite(ends).all():
                raise PoseboundError(
                    f"is damaged: the layer {shown(layer)} has a coordinate that is no number"
                )
            self._read[layer] = np.unique(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)], axis=0)
        return self._read[layer]

    def _layer_name(self, written: str) -> str:
        """As a CAD program shows it. Names that differ only in their letter case are one layer."""
        from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode

        key = written.casefold()
        if key not in self._names:
            # Scripts write UTF-8 whatever the code page of the header.
            with suppress(UnicodeError):
                written = written.encode(self._document.encoding, "surrogateescape").decode()
            with suppress(ValueError):
                written = decode_mif_to_unicode(decode_dxf_unicode(written))
            self._names[key] = written.encode(errors="replace").decode()
        return self._names[key]

    def _layer_of(self, entity: Any) -> str:
        if entity.dxf.is_supported("layer"):
            return self._layer_name(entity.dxf.layer)
        properties = entity.graphic_properties() if hasattr(entity, "graphic_properties") else {}
        return self._layer_name(properties.get("layer", _INHERITING))

    def _entities(self, block: str) -> Iterator[Any]:
        layout = self._document.modelspace() if block == _MODEL else self._document.blocks.get(block)
        if layout is None or (block != _MODEL and layout.block.is_xref and not len(layout)):
            self.missing_blocks.add(block)
            return
        # Objects of CAD add-ons come without the attributes that all others have.
        yield from (one for one in layout if not (one.dxf.is_supported("invisible") and one.dxf.invisible))

    def _count(self, block: str, depth: int) -> Counter[tuple[str, str]]:
        """Entities by layer and kind, as if every block were exploded."""
        if depth + self._depths.get(block, 0) > MAX_NESTING:
            raise PoseboundError(
                f"nests blocks deeper than the limit of {MAX_NESTING}, or the block {shown(block)} contains itself"
            )
        if block in self._counts:
            return self._counts[block]
        counts: Counter[tuple[str, str]] = Counter()
        deepest = 0
        for entity in self._entities(block):
            own, kind = self._layer_of(entity), entity.dxftype()
            if kind != "INSERT":
                counts[own, kind] += 1
                continue
            copies = max(entity.mcount, 1)
            counts[own, kind] += copies
            for (layer, inner), count in self._count(entity.dxf.name, depth + 1).items():
                if layer in (_INHERITING, own):
                    counts[own, inner] += count * copies
                elif own not in self._frozen:
                    counts[layer, inner] += count * copies
            deepest = max(deepest, self._depths[entity.dxf.name] + 1)
        if counts.total() > MAX_ENTITIES:
            raise PoseboundError(
                f"has more than the limit of {MAX_ENTITIES:,} entities once its blocks are exploded; "
                "export one floor, and only its walls"
            )
        self._counts[block], self._depths[block] = counts, deepest
        return counts

    def _segments(
        self, block: str, layer: str, inherited: bool, done: dict[tuple[str, bool], Floats]
    ) -> Floats:
        """(n, 2, 3) in the block's own axes. ``inherited`` says whether its layer 0 stands for ``layer``."""
        if (block, inherited) in done:
            return done[block, inherited]
        pieces, total = [np.empty((0, 2, 3))], 0
        for entity in self._entities(block):
            own = self._layer_of(entity)
            if own in self._frozen and own != layer:
                # Freezing a reference's layer hides all of its block.
                continue
            on_layer = inherited if own == _INHERITING else own == layer
            if entity.dxftype() == "INSERT":
                inner = self._segments(entity.dxf.name, layer, on_layer, done)
                check_segment_count(total + len(inner) * entity.mcount)
                found = list(_placed(inner, entity)) if len(inner) else []
            else:
                found = (
                    [np.stack([line[:-1], line[1:]], axis=1) for line in lines_of(entity)] if on_layer else []
                )
            pieces += found
            total += sum(map(len, found))
            check_segment_count(total)
        done[block, inherited] = np.concatenate(pieces)
        return done[block, inherited]

    @contextmanager
    def _damage(self) -> Iterator[None]:
        """ezdxf reports a damaged file by many kinds of exception, and in a log that is not for our users."""
        logger = logging.getLogger("ezdxf")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        except PoseboundError:
            raise
        except Exception as error:
            reason = shown(str(error).strip() or type(error).__name__, 120)
            raise PoseboundError(f"is damaged, or no DXF file ({reason}); export it again") from None
        finally:
            logger.setLevel(level)


def _opened(path: Path) -> tuple[Any, bool]:
    """The document, and whether it had to be repaired. A file that was cut short is not: walls would be missing."""
    from ezdxf import recover
    from ezdxf.filemanagement import read, readfile

    with file_errors(path), path.open("rb") as stream:
        head = stream.read(256)
        size = stream.seek(0, 2)
        stream.seek(max(size - 4096, 0))
        tail = stream.read()
    if size > MAX_BYTES:
        raise PoseboundError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB; export only the walls")
    if b"EOF" not in tail.replace(b"\0", b""):
        raise PoseboundError("is cut short, or no DXF file: it does not end with EOF; export it again")
    try:
        if marked_encoding(head) and not head.startswith(b"AutoCAD Binary"):
            return read(io.StringIO(read_text(path, MAX_BYTES))), False
        return readfile(path), False
    except Exception:
        return recover.readfile(path)[0], True


def _placed(segments: Floats, reference: Any) -> Iterator[Floats]:
    """A block's segments as a reference shows them: clipped, moved and repeated."""
    import shapely
    from ezdxf.xclip import XClip

    clip = XClip(reference)
    if clip.has_clipping_path and clip.is_clipping_enabled:
        corners = [tuple(corner) for corner in clip.get_block_clipping_path().vertices]
        segments = clipped(segments, shapely.Polygon(corners).buffer(0))[0]
    for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
        matrix = np.array(list(copy.matrix44().rows()))
        yield segments @ matrix[:3, :3] + matrix[3, :3]
