// What a click and a drag mean, with each tool and on each thing that can be grabbed.

import { rounded } from "./camera.js";
import { wallAt } from "./canvas.js";
import { edit, wallEdit } from "./commands.js";
import { tidy } from "./dom.js";
import { selectedAnchor, state, update } from "./store.js";

const SNAP_PIXELS = 8;
const ANGLE_STEP = Math.PI / 4;

export const chooseTool = (tool) => update({ tool, sketch: [], selected: null });

const isNear = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]) * state.camera.scale < SNAP_PIXELS;
const snapDistance = (event) => (event.altKey ? 0 : SNAP_PIXELS / state.camera.scale);
const stepped = (angle) => Math.round(angle / ANGLE_STEP) * ANGLE_STEP;

/** Where a corner goes: onto another that is near, or with Shift straight on from the one before. */
export function cornerAt(point, event, others = state.scene.walls) {
  const last = state.sketch.at(-1);
  if (event.shiftKey && last) {
    const [right, up] = [point[0] - last[0], point[1] - last[1]];
    const [angle, length] = [stepped(Math.atan2(up, right)), Math.hypot(right, up)];
    const run = rounded([length * Math.cos(angle), length * Math.sin(angle)]);
    return run.map((part, axis) => tidy(last[axis] + part));
  }
  const corners = event.altKey ? [] : [...state.sketch, ...others.flatMap(({ points }) => points)];
  return corners.find((corner) => isNear(corner, point)) ?? rounded(point);
}

export function finishSketch() {
  const { sketch: points, tool, material } = state;
  update({ sketch: [] });
  if (points.length < 2) return;
  edit(tool === "wall" ? { op: "wall", points, material } : { op: "region", points });
}

function addCorner(point, event) {
  const { sketch, tool } = state;
  if (sketch.length && isNear(sketch.at(-1), point)) return finishSketch();
  const closes = sketch.length > 2 && isNear(sketch[0], point);
  if (!closes || tool === "wall") update({ sketch: [...sketch, closes ? sketch[0] : cornerAt(point, event)] });
  if (closes) finishSketch();
}

async function addAnchor(point, event) {
  if (await edit({ op: "add", at: rounded(point), snap: snapDistance(event) })) {
    update({ selected: { anchor: state.scene.anchors.at(-1).name } });
  }
}

export function click(point, event) {
  if (state.tool === "anchor") return addAnchor(point, event);
  if (state.tool !== "select") return addCorner(point, event);
  const wall = wallAt(point);
  update({ selected: wall >= 0 ? { wall } : { place: point } });
}

function anchorDrag(name, start) {
  update({ selected: { anchor: name } });
  const { x, y } = selectedAnchor();
  return (point, event) => {
    const at = rounded([x + point[0] - start[0], y + point[1] - start[1]]);
    return { op: "move", name, at, snap: snapDistance(event) };
  };
}

function aimDrag() {
  const { name, x, y } = selectedAnchor();
  return (point, event) => {
    const angle = Math.atan2(point[1] - y, point[0] - x);
    return { op: "aim", name, heading_deg: Math.round(((event.shiftKey ? stepped(angle) : angle) * 180) / Math.PI) };
  };
}

function wallDrag(corner) {
  const { walls } = state.scene;
  const index = state.selected.wall;
  const { points } = walls[index];
  return (point, event) => {
    const target = cornerAt(point, event, walls.toSpliced(index, 1));
    // The two ends of a closed wall move together.
    return wallEdit(index, { points: points.map((old) => (`${old}` === `${points[corner]}` ? target : old)) });
  };
}

function regionDrag(corner) {
  const { kind, points } = state.scene.region;
  return (point, event) => {
    const target = cornerAt(point, event);
    return { op: "region", points: kind === "box" ? [points[(corner + 2) % 4], target] : points.with(corner, target) };
  };
}

/** For a press on something that can be grabbed: the function from the pointer's place to the edit. */
export function grab(target, start) {
  const { grab: what, index } = target.closest("[data-grab]")?.dataset ?? {};
  const movesAnchors = state.tool === "select" || state.tool === "anchor";
  if (what === "anchor" && movesAnchors) return anchorDrag(target.closest("[data-name]").dataset.name, start);
  if (what === "aim") return aimDrag();
  if (what === "wall") return wallDrag(Number(index));
  if (what === "region") return regionDrag(Number(index));
  return null;
}

/** The same for a drag from an empty place. It is null where such a drag pans. */
export function dragFrom(start, pressed) {
  if (state.tool !== "region" || state.sketch.length) return null;
  return (point, event) => ({ op: "region", points: [cornerAt(start, pressed), cornerAt(point, event)] });
}
