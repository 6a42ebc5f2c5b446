// The strip below the map: its legend, a hint for the tool, the pointer's place and a scale bar.

import { $, el, fill, tidy } from "./dom.js";
import { wallColour } from "./shapes.js";
import { state, watch } from "./store.js";

const MOST_BAR_PIXELS = 120;
const HINTS = {
  select: "Drag an anchor to move it. Click a place to see what limits it. Drag to pan, and scroll to zoom.",
  anchor: "Click to add an anchor like the last one. Esc ends this.",
  wall: "Click each corner, and the last one twice. Shift keeps a wall straight.",
  region: "Drag a rectangle, or click each corner and the last one twice.",
};

function entry(colour, text, kind = "", share = null) {
  const swatch = el("i", { class: `swatch ${kind}`, style: { background: colour } });
  return el("span", {}, swatch, text, share && el("span", { class: "quiet" }, share));
}

function drawLegend() {
  const { map, scene, building } = state;
  if (!map) return;
  const { title, legend, has_gaps: hasGaps } = map.picture;
  const materials = new Set([...building.faces, ...scene.walls].map(({ material }) => material));
  fill($("#legend"),
    el("b", {}, title),
    legend.filter(({ share }) => share).map(({ colour, label, share }) => entry(colour, label, "", `(${share})`)),
    [...materials].map((material) => entry(wallColour(material), material ?? "opaque wall", "line")),
    building.obstacles.length > 0 && entry("#aab4bb", "obstacle"),
    hasGaps && entry("white", "no room"),
  );
}

/** The pointer's place, and the legend's entry for it. */
function drawCursor() {
  const { cursor, map } = state;
  if (!cursor || !map) return fill($("#cursor"));
  const { corner, step, shape, cells, legend } = map.picture;
  const [across, up] = cursor.map((value, axis) => Math.floor((value - corner[axis]) / step[axis]));
  const label = across >= 0 && across < shape[0] ? legend[cells[up * shape[0] + across]]?.label : null;
  fill($("#cursor"), `(${cursor.join(", ")}) m`, label && `: ${label}`);
}

function drawScale() {
  const most = MOST_BAR_PIXELS / state.camera.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= most * (1 + 1e-9));
  $("#scale").textContent = `${tidy(metres)} m`;
  $("#scale").style.width = `${metres * state.camera.scale}px`;
}

watch(["map", "scene"], drawLegend);
watch(["camera"], drawScale);
watch(["tool", "building"], () => ($("#hint").textContent = HINTS[state.tool]));
watch(["cursor", "map"], drawCursor);
