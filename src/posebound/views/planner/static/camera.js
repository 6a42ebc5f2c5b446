// Between metres on the site and pixels on the screen. The camera's x and y are the middle of the map.

import { $, tidy } from "./dom.js";
import { state, update } from "./store.js";

// Room for the controls that float over the map.
const MARGIN = { left: 100, right: 44, top: 76, bottom: 104 };
const LEAST_SCALE = 1e-4;
const MOST_SCALE = 1e6;

export function toScreen([x, y]) {
  const { camera } = state;
  return [camera.width / 2 + (x - camera.x) * camera.scale, camera.height / 2 - (y - camera.y) * camera.scale];
}

export function toSite([left, top]) {
  const { camera } = state;
  return [camera.x + (left - camera.width / 2) / camera.scale, camera.y - (top - camera.height / 2) / camera.scale];
}

/** Without the digits that are finer than a pixel, and to the centimetre on a large site. */
export function rounded(point) {
  const decimals = Math.max(0, Math.ceil(Math.log10(state.camera.scale)));
  return point.map((value) => tidy(value, decimals));
}

const look = (changes) => update({ camera: { ...state.camera, ...changes } });

export function pan(right, down) {
  const { x, y, scale } = state.camera;
  look({ x: x - right / scale, y: y + down / scale });
}

/** What is under the pixel `about` stays there. */
export function zoom(factor, about = [state.camera.width / 2, state.camera.height / 2]) {
  const { camera } = state;
  const [x, y] = toSite(about);
  const scale = Math.min(MOST_SCALE, Math.max(LEAST_SCALE, camera.scale * factor));
  const shrink = camera.scale / scale;
  look({ scale, x: x + (camera.x - x) * shrink, y: y + (camera.y - y) * shrink });
}

export function fit() {
  const { scene, building } = state;
  const { clientWidth: width, clientHeight: height } = $("#map");
  const points = [
    ...scene.anchors.map(({ x, y }) => [x, y]),
    ...scene.walls.flatMap((wall) => wall.points),
    ...scene.region.points,
    ...building.extent,
  ];
  const [low, high] = [Math.min, Math.max].map((extreme) =>
    [0, 1].map((axis) => points.reduce((found, point) => extreme(found, point[axis]), points[0][axis])),
  );
  const room = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const fitting = Math.min(...room.map((pixels, axis) => Math.max(pixels, 50) / (high[axis] - low[axis])));
  const scale = Number.isFinite(fitting) ? fitting : 50;
  const x = (low[0] + high[0] - (MARGIN.left - MARGIN.right) / scale) / 2;
  const y = (low[1] + high[1] + (MARGIN.top - MARGIN.bottom) / scale) / 2;
  look({ x, y, scale, width, height });
}

export function reveal(point) {
  const [left, top] = toScreen(point);
  const { width, height } = state.camera;
  if (left < 0 || left > width || top < 0 || top > height - MARGIN.bottom) look({ x: point[0], y: point[1] });
}

new ResizeObserver(() => look({ width: $("#map").clientWidth, height: $("#map").clientHeight })).observe($("#map"));
