// Keyboard shortcuts. Most press a button, so they do nothing where that is disabled or hidden.

import { deleteSelected, nudge } from "./commands.js";
import { $ } from "./dom.js";
import { abandonDrag } from "./pointer.js";
import { selectedAnchor, state, update } from "./store.js";
import { chooseTool, finishSketch } from "./tools.js";

const NUDGE_M = 0.1;
const BUTTONS = {
  v: "#tools [data-tool=select]",
  a: "#tools [data-tool=anchor]",
  w: "#tools [data-tool=wall]",
  r: "#tools [data-tool=region]",
  1: "[data-layer=verdict]",
  2: "[data-layer=position]",
  3: "[data-layer=orientation]",
  4: "[data-layer=heard]",
  "+": "#zoom-in",
  "=": "#zoom-in",
  "-": "#zoom-out",
  f: "#fit",
  p: "#place",
  "?": "#help",
};
const ARROWS = { arrowleft: [-1, 0], arrowright: [1, 0], arrowup: [0, 1], arrowdown: [0, -1] };

const press = (selector) => () => $(selector).hidden || $(selector).click();

/** Each press ends one thing: a drag, then a sketch, then the tool and the selection. */
function escape() {
  if (abandonDrag()) return;
  if (state.sketch.length) update({ sketch: [] });
  else chooseTool("select");
}

function actionOf(event) {
  const key = event.key.toLowerCase();
  const typing = event.target.matches("input:not([type=checkbox]), select");
  if (key === "escape") return typing ? () => event.target.blur() : escape;
  if (state.draft) return null;
  if (event.ctrlKey || event.metaKey) {
    if (key === "s") return press("#save");
    if (key === "z" && !typing) return press(event.shiftKey ? "#redo" : "#undo");
    return key === "y" && !typing ? press("#redo") : null;
  }
  if (typing || event.altKey) return null;
  if (key === "enter" && state.sketch.length) return finishSketch;
  if (key === "delete" || key === "backspace") {
    return state.sketch.length ? () => update({ sketch: state.sketch.slice(0, -1) }) : deleteSelected;
  }
  if (key in ARROWS && selectedAnchor()) {
    return () => nudge(...ARROWS[key].map((sign) => sign * NUDGE_M * (event.shiftKey ? 10 : 1)));
  }
  return key in BUTTONS ? press(BUTTONS[key]) : null;
}

document.addEventListener("keydown", (event) => {
  const action = state.scene && !$("dialog[open]") && actionOf(event);
  if (!action) return;
  event.preventDefault();
  action();
});
