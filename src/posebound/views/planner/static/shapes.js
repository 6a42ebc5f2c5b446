// The scene's shapes as they are drawn: with the draft of a drag in place of what it would change.

import { state } from "./store.js";

const OPAQUE = "#27343d";
const MATERIALS = ["#8c6239", "#5566b0", "#b0508a", "#4d7f4a", "#6b4f9e"];

export const wallColour = (material) =>
  material === null ? OPAQUE : MATERIALS[state.scene.materials.indexOf(material) % MATERIALS.length];

export function shownAnchors() {
  const { draft, scene } = state;
  return scene.anchors.map((anchor) => {
    if (draft?.name !== anchor.name) return anchor;
    if (draft.op === "move") return { ...anchor, x: draft.at[0], y: draft.at[1] };
    return { ...anchor, turn: draft.heading_deg - anchor.heading };
  });
}

export function shownWalls() {
  const { draft, scene } = state;
  return scene.walls.map((wall, index) => (draft?.op === "wall" && draft.index === index ? draft : wall));
}

/** The region's corners, or null where it is the floor plan's free space. */
export function shownRegion() {
  const { draft, scene } = state;
  if (draft?.op !== "region") return scene.region.kind === "free_space" ? null : scene.region.points;
  if (draft.points.length > 2) return draft.points;
  const [[left, bottom], [right, top]] = draft.points;
  return [[left, bottom], [right, bottom], [right, top], [left, top]];
}
