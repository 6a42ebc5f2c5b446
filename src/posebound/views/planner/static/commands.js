// What the user can do to the scenario. The server makes each change, in the order of asking.

import { ask, post } from "./api.js";
import { $, el } from "./dom.js";
import { selectedAnchor, selectedWall, state, update } from "./store.js";
import { complain, dismiss, tell } from "./toast.js";

let queue = Promise.resolve();

export async function showScene(scene, others = {}) {
  const changes = { scene, ...others };
  if (scene.building !== state.scene?.building) changes.building = await ask("building");
  if (scene.is_point && state.view.layer === "orientation") changes.view = { ...state.view, layer: "position" };
  const { heights, headings } = scene.region;
  const { height, heading } = state.view;
  if ((height !== null && height >= heights.length) || (heading !== null && !headings.includes(heading))) {
    changes.view = { ...(changes.view ?? state.view), height: null, heading: null };
  }
  update(changes);
}

export function catchUp() {
  queue = queue.then(() => ask("scene")).then(showScene).catch(complain);
}

/** Resolves to whether it succeeded. The message is made when its turn comes, from the scene as it is then. */
export function change(action, message = () => ({})) {
  const draft = state.draft;
  const settled = () => (draft && state.draft === draft ? { draft: null } : {});
  return (queue = queue.then(async () => {
    try {
      const scene = await ask(action, message());
      dismiss();
      await showScene(scene, settled());
      return true;
    } catch (error) {
      update(settled());
      if (error.code === "changed_on_disk") $("#conflict-dialog").showModal();
      else complain(error);
      if (error.code === "out_of_date") catchUp();
      return false;
    }
  }));
}

export const edit = (made) =>
  change("edit", () => ({ revision: state.scene.revision, edit: typeof made === "function" ? made() : made }));

export const setGoal = (key, value) => change("goal", () => ({ key, value }));

/** Walls are known by their numbers, which these may change. */
function revisit(action) {
  if (selectedWall()) update({ selected: null });
  return change(action);
}

export const undo = () => revisit("undo");
export const redo = () => revisit("redo");
export const reload = () => revisit("reload");

export async function save(overwrite = false) {
  // A value that is still being typed belongs to what is saved.
  document.activeElement.blur();
  if (await change("save", () => ({ overwrite }))) tell(`Saved ${state.scene.file}.`, { brief: true });
}

export function deleteSelected() {
  const [anchor, wall, index] = [selectedAnchor(), selectedWall(), state.selected?.wall];
  if (!anchor && !wall) return;
  update({ selected: null });
  edit(anchor ? { op: "delete", name: anchor.name } : { op: "delete_wall", index });
}

export function wallEdit(index, changes) {
  const { points, material, z } = state.scene.walls[index];
  return { op: "wall", index, points, material, bottom: z?.[0], top: z?.[1], ...changes };
}

export function nudge(right, up) {
  const { name } = selectedAnchor();
  edit(() => {
    const { x, y } = state.scene.anchors.find((anchor) => anchor.name === name);
    return { op: "move", name, at: [x + right, y + up].map((value) => Number(value.toFixed(9))) };
  });
}

export async function download(action, suffix, button) {
  button.disabled = true;
  tell("Preparing the file…");
  try {
    await queue;
    const href = URL.createObjectURL(await (await post(action)).blob());
    el("a", { href, download: state.scene.file.replace(/\.[^.]*$/, "") + suffix }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    dismiss();
  } catch (error) {
    complain(error);
  }
  button.disabled = false;
}
