// Telling clicks, drags, pans and zooms apart.

import { pan, toSite, zoom } from "./camera.js";
import { edit } from "./commands.js";
import { $ } from "./dom.js";
import { state, update } from "./store.js";
import { click, cornerAt, dragFrom, grab } from "./tools.js";

const LEAST_DRAG_PIXELS = 4;
const PIXELS_TO_DOUBLE = 300;
const PIXELS_IN_LINE = 30;
const overlay = $("#overlay");
let press = null;

function pixelOf(event) {
  const { left, top } = overlay.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** End a drag without its edit. Returns whether there was one. */
export function abandonDrag() {
  const dragging = Boolean(press?.moved);
  press = null;
  overlay.classList.remove("panning");
  if (dragging && state.draft) update({ draft: null });
  return dragging;
}

overlay.addEventListener("pointerdown", (event) => {
  if (!state.scene || !event.isPrimary) return;
  // This ends the typing in a field, before the selection changes.
  overlay.focus();
  const pixel = pixelOf(event);
  const main = event.button === 0;
  const grabbed = main ? grab(event.target, toSite(pixel)) : null;
  const drag = main ? (grabbed ?? dragFrom(toSite(pixel), event)) : null;
  press = { pixel, drag, clicks: main && !grabbed, moved: false };
  overlay.setPointerCapture(event.pointerId);
});

overlay.addEventListener("pointermove", (event) => {
  if (!state.scene) return;
  const pixel = pixelOf(event);
  update({ cursor: cornerAt(toSite(pixel), event, state.tool === "select" ? [] : undefined) });
  if (!press) return;
  const [right, down] = [pixel[0] - press.pixel[0], pixel[1] - press.pixel[1]];
  press.moved ||= Math.hypot(right, down) >= LEAST_DRAG_PIXELS;
  if (!press.moved) return;
  if (press.drag) return update({ draft: press.drag(toSite(pixel), event) });
  overlay.classList.add("panning");
  press.pixel = pixel;
  pan(right, down);
});

overlay.addEventListener("pointerup", (event) => {
  if (!press) return;
  const { moved, drag, clicks } = press;
  press = null;
  overlay.classList.remove("panning");
  if (moved && drag && state.draft) edit(state.draft);
  else if (!moved && clicks) click(toSite(pixelOf(event)), event);
});

overlay.addEventListener("pointercancel", abandonDrag);
overlay.addEventListener("pointerleave", () => update({ cursor: null }));
overlay.addEventListener("contextmenu", (event) => event.preventDefault());
overlay.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? PIXELS_IN_LINE : 1);
  zoom(2 ** (-pixels / PIXELS_TO_DOUBLE), pixelOf(event));
}, { passive: false });
