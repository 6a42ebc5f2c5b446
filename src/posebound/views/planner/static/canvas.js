// Painting what has many parts: the map's cells, the floor plan, the obstacles and the walls.

import { toScreen } from "./camera.js";
import { $ } from "./dom.js";
import { shownRegion, shownWalls, wallColour } from "./shapes.js";
import { state, watch } from "./store.js";

const WALL_PIXELS = 2.5;
const NEAR_PIXELS = 6;
const canvas = $("#canvas");
const pen = canvas.getContext("2d");
const cells = document.createElement("canvas");
// Paths hold single precision, so they are relative to a point of the site.
let origin = [0, 0];
let plan = null;
let frame = null;

function pathOf(lines, closed = false) {
  const path = new Path2D();
  for (const line of lines) {
    line.forEach(([x, y], index) => path[index ? "lineTo" : "moveTo"](x - origin[0], y - origin[1]));
    if (closed) path.closePath();
  }
  return path;
}

function preparePlan() {
  const { building, scene } = state;
  origin = scene.region.points[0];
  plan = {
    faces: building.faces.map(({ material, lines }) => ({ material, path: pathOf(lines) })),
    solid: pathOf(building.solid, true),
    floor: pathOf(building.free_space, true),
    obstacles: building.obstacles.map((corners) => pathOf([corners], true)),
  };
}

function prepareCells() {
  const { picture } = state.map;
  [cells.width, cells.height] = picture.shape;
  const colours = picture.legend.map(({ colour }) => [
    ...[1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16)),
    255,
  ]);
  const image = new ImageData(cells.width, cells.height);
  picture.cells.forEach((entry, cell) => colours[entry] && image.data.set(colours[entry], 4 * cell));
  cells.getContext("2d").putImageData(image, 0, 0);
}

function stroke(path, colour, pixels, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = pixels / state.camera.scale;
  pen.setLineDash(dashes.map((length) => length / state.camera.scale));
  pen.stroke(path);
}

function fillPath(path, colour) {
  pen.fillStyle = colour;
  pen.fill(path, "evenodd");
}

function paintCells(outline, hasArea) {
  const { corner, step, shape } = state.map.picture;
  pen.save();
  if (hasArea) pen.clip(outline, "evenodd");
  pen.imageSmoothingEnabled = false;
  pen.drawImage(cells, corner[0] - origin[0], corner[1] - origin[1], shape[0] * step[0], shape[1] * step[1]);
  pen.restore();
}

function paint() {
  frame = null;
  const { width, height, scale } = state.camera;
  const [left, top] = toScreen(origin);
  const ratio = devicePixelRatio;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  pen.setTransform(ratio * scale, 0, 0, -ratio * scale, ratio * left, ratio * top);
  pen.lineJoin = pen.lineCap = "round";
  const corners = shownRegion();
  const outline = corners ? pathOf([corners], true) : plan.floor;
  // A region may be a line, or a vertical sheet.
  const hasArea = !corners || [0, 1].every((axis) => corners.some((corner) => corner[axis] !== corners[0][axis]));
  fillPath(plan.floor, "white");
  fillPath(outline, "white");
  if (state.map) paintCells(outline, hasArea);
  if (corners) stroke(outline, "#5d6b76", 1, [5, 4]);
  fillPath(plan.solid, "#b9c2c8");
  for (const obstacle of plan.obstacles) {
    fillPath(obstacle, "#aab4bbd9");
    stroke(obstacle, "#5d6b76", 1);
  }
  for (const { material, path } of plan.faces) stroke(path, wallColour(material), 1);
  for (const { material, points } of shownWalls()) stroke(pathOf([points]), wallColour(material), WALL_PIXELS);
  stroke(pathOf(state.building.candidates.map(([x, y]) => [[x, y], [x + 0.1 / scale, y]])), "#1c5d7a99", 5);
}

/** The number of the wall at a point of the site, or -1. */
export function wallAt([x, y]) {
  pen.save();
  pen.resetTransform();
  pen.scale(state.camera.scale, state.camera.scale);
  pen.setLineDash([]);
  pen.lineWidth = (2 * NEAR_PIXELS) / state.camera.scale;
  const pixel = [x - origin[0], y - origin[1]].map((length) => length * state.camera.scale);
  const found = state.scene.walls.findLastIndex(({ points }) => pen.isPointInStroke(pathOf([points]), ...pixel));
  pen.restore();
  return found;
}

watch(["building"], preparePlan);
watch(["map"], prepareCells);
watch(["scene", "map", "camera", "draft"], () => (frame ??= requestAnimationFrame(paint)));
