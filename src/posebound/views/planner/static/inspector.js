// The panel for what is selected, or for the tool in hand.

import { deleteSelected, edit, wallEdit } from "./commands.js";
import { $, el, fill, row, table } from "./dom.js";
import { checkField, choiceField, syncFields, textField } from "./fields.js";
import { shownAnchors } from "./shapes.js";
import { selectedAnchor, selectedWall, state, update, watch } from "./store.js";

const panel = $("#inspector");
const title = (text, button = null) => el("div", { class: "title" }, el("h2", {}, text), button);
const fields = (...children) => el("div", { class: "fields" }, children);
const deleteButton = () => el("button", { class: "danger", onclick: deleteSelected }, "Delete");
const inSpace = () => state.scene.dimension === 3;

function materialField(read, write) {
  const choices = [[null, "opaque: blocks every link"], ...state.scene.materials.map((name) => [name, name])];
  return choiceField("Material", choices, read, write);
}

function anchorPanel({ name, heading, fixed, in_wall: inWall }) {
  const current = () => shownAnchors().find((anchor) => anchor.name === name);
  const field = (key, label, options = {}) =>
    textField(label, () => current()?.[key], (value) => edit({ op: "set", name, key, value }), options);
  return [
    title(`Anchor ${name}`, deleteButton()),
    fields(field("x", "x (m)"), field("y", "y (m)"), inSpace() && field("z", "z (m)")),
    fields(
      field("field_of_view", "Field of view (°)", { wide: true }),
      heading !== null && [
        inSpace() && [field("roll", "Roll (°)"), field("pitch", "Pitch (°)")],
        field("yaw", "Yaw (°)"),
      ],
    ),
    fixed !== null && checkField(
      "Keep it here when placing anchors",
      () => current()?.fixed,
      (wanted) => edit({ op: "fix", name, fixed: wanted }),
    ),
    inWall && el("p", { class: "warning" }, "It is inside a wall, so the map counts it on both sides of that wall."),
  ];
}

function wallPanel(index) {
  const change = (key) => (value) => edit(() => wallEdit(index, { [key]: value }));
  return [
    title(`Wall ${index + 1}`, deleteButton()),
    fields(
      materialField(() => selectedWall().material, change("material")),
      inSpace() && [
        textField("Bottom (m)", () => selectedWall()?.z?.[0], change("bottom"), { placeholder: "floor" }),
        textField("Top (m)", () => selectedWall()?.z?.[1], change("top"), { placeholder: "ceiling" }),
      ],
    ),
  ];
}

function newWallPanel() {
  return [
    title("New wall"),
    fields(materialField(() => state.material, (material) => update({ material }))),
    !state.scene.materials.length &&
      el("p", { class: "quiet" }, "For walls that let links through, add 'materials' to the scenario file."),
  ];
}

function regionPanel() {
  const field = (key, label, read = () => state.scene.region[key], options = {}) =>
    textField(label, read, (value) => edit({ op: "set_region", key, value }), options);
  const headings = () => state.scene.region.headings.join(", ");
  return [
    title("Region"),
    el("p", { class: "quiet" }, "These are the places where the body must be found."),
    fields(
      field("step", "Step (m)"),
      inSpace() && [field("lowest", "Lowest z (m)"), field("highest", "Highest z (m)")],
      !state.scene.is_point && field("headings", "Headings (°)", headings, { placeholder: "0, 90", wide: true }),
    ),
    state.building.extent.length > 0 &&
      el("button", { onclick: () => edit({ op: "region", points: [] }) }, "Use the floor plan's free space"),
  ];
}

function placePanel({ outcome = "open", headline, pose, figures, limits, ellipse }) {
  const close = el("button", { class: "icon", "aria-label": "Close", onclick: () => update({ selected: null }) }, "×");
  return [
    title(pose ? `At ${pose}` : "This place", close),
    el("p", { class: `outcome ${outcome}` }, headline),
    figures && table(null, figures.map((cells) => row(cells))),
    limits && el("ul", {}, limits.map((sentence) => el("li", {}, sentence))),
    pose && el("p", { class: "quiet" },
      ellipse && "The ellipse is not to scale. ", "Dashed links pass through walls, and dotted ones are lost.",
    ),
  ];
}

/** What is to be shown: a key that changes when it must be built anew, and the function that builds it. */
function wanted() {
  const [anchor, { selected, tool, probe }] = [selectedAnchor(), state];
  if (anchor) return [`anchor ${anchor.in_wall} ${anchor.heading === null} ${anchor.name}`, () => anchorPanel(anchor)];
  if (selectedWall()) return [`wall ${selected.wall}`, () => wallPanel(selected.wall)];
  if (selected?.place && probe) return [probe, () => placePanel(probe)];
  return [tool, { wall: newWallPanel, region: regionPanel }[tool] ?? (() => null)];
}

let shown = null;
watch(["building"], () => (shown = null));
watch(["scene", "selected", "tool", "probe", "draft"], () => {
  const [key, build] = wanted();
  if (key !== shown) {
    fill(panel, build());
    if (panel.hasChildNodes()) panel.parentNode.scrollTop = 0;
  }
  shown = key;
  panel.hidden = !panel.hasChildNodes();
  syncFields(panel);
});
