// The buttons of the header, those over the map, and those of the simple dialogs.

import { fit, zoom } from "./camera.js";
import { download, redo, reload, save, undo } from "./commands.js";
import { $, $$, el, fill } from "./dom.js";
import { state, update, watch } from "./store.js";
import { chooseTool } from "./tools.js";

const ZOOM_STEP = 1.5;
const show = (changes) => update({ view: { ...state.view, ...changes } });

const CLICKS = {
  undo,
  redo,
  reload,
  fit,
  save: () => save(),
  report: (event) => download("report", "_report.html", event.currentTarget),
  "mounting-list": (event) => download("mounting_list", "_mounting.csv", event.currentTarget),
  help: () => $("#help-dialog").showModal(),
  "zoom-in": () => zoom(ZOOM_STEP),
  "zoom-out": () => zoom(1 / ZOOM_STEP),
  "conflict-reload": () => ($("#conflict-dialog").close(), reload()),
  "conflict-overwrite": () => ($("#conflict-dialog").close(), save(true)),
};
for (const [id, action] of Object.entries(CLICKS)) $(`#${id}`).onclick = action;
for (const button of $$("[data-close]")) button.onclick = () => button.closest("dialog").close();
for (const button of $$("#tools button")) button.onclick = () => chooseTool(button.dataset.tool);
for (const button of $$("#layers button")) button.onclick = () => show({ layer: button.dataset.layer });

/** A list for the view's `key`, whose first choice is the worst of all. `choices` are values with their texts. */
function viewChoice(key, choices) {
  const select = $(`#${key}`);
  const all = [[null, `Worst ${key}`], ...choices];
  fill(select, all.map(([, text]) => el("option", {}, text)));
  select.hidden = choices.length < 2;
  select.selectedIndex = all.findIndex(([value]) => value === state.view[key]);
  select.onchange = () => show({ [key]: all[select.selectedIndex][0] });
}

watch(["scene"], () => {
  const { scene } = state;
  document.title = `${scene.unsaved ? "• " : ""}${scene.file} – posebound`;
  $("#file").textContent = scene.file;
  $("#outline").textContent = scene.outline;
  $("#saved").textContent = scene.unsaved ? "Unsaved changes" : "";
  $("#reload").hidden = !scene.changed_on_disk;
  // A line may break between two words, but not within a flag.
  fill($("#command"), scene.command.split(" ").map((word, index) => [index > 0 && " ", el("span", {}, word)]));
  $("[data-layer=orientation]").hidden = scene.is_point;
  for (const [key, word] of [["undo", "Undo"], ["redo", "Redo"]]) {
    $(`#${key}`).disabled = !scene[key];
    $(`#${key}`).title = scene[key] ? `${word}: ${scene[key]}` : word;
  }
});

watch(["scene", "view", "tool"], () => {
  const { heights, headings } = state.scene.region;
  for (const button of $$("#tools button")) button.ariaPressed = button.dataset.tool === state.tool;
  for (const button of $$("#layers button")) button.ariaPressed = button.dataset.layer === state.view.layer;
  viewChoice("height", heights.map((z, index) => [index, `z = ${z} m`]));
  viewChoice("heading", headings.map((yaw) => [yaw, `Heading ${yaw}°`]));
});
