// The dialog that starts a placement, shows its progress and stops it.

import { ask } from "./api.js";
import { change, showScene } from "./commands.js";
import { $, el, fill } from "./dom.js";
import { state, watch } from "./store.js";
import { complain, tell } from "./toast.js";

const POLL_MS = 250;
const MOUNTS = {
  scenario: "where the scenario's placement allows",
  walls: "on the walls",
  anywhere: "anywhere on the site",
};
const [dialog, form] = [$("#place-dialog"), $("#place-form")];
let following = false;

function open() {
  const { anchors, mounts, goal, dimension } = state.scene;
  const { count, mode } = form.elements;
  count.value = anchors.length;
  fill(form.elements.mounts, mounts.map((value) => el("option", { value }, MOUNTS[value])));
  $("#place-heights").hidden = dimension === 2 || mounts.includes("scenario");
  const fewest = form.querySelector("[value=fewest]");
  fewest.disabled = !goal.position && !goal.orientation;
  if (fewest.disabled && fewest.checked) mode.value = "count";
  showPart(false);
}

function showPart(running) {
  form.hidden = running;
  $("#place-progress").hidden = !running;
  if (!dialog.open) dialog.showModal();
}

/** The server runs the job, so a page that is reloaded takes it up again here. */
async function follow() {
  following = true;
  let { scene } = state;
  try {
    while (scene.placing.running) {
      showPart(true);
      const { done, caption, finishing } = scene.placing;
      dialog.querySelector("progress").value = done;
      $("#place-words").textContent = finishing ? "Judging the best layout so far…" : `${caption || "Trying layouts"}… ${Math.floor(100 * done)} %`;
      await new Promise((resume) => setTimeout(resume, POLL_MS));
      scene = await ask("scene");
    }
    await showScene(scene);
    const { error, message } = scene.placing;
    tell(error ?? message, { error: Boolean(error) });
  } catch (error) {
    complain(error);
  }
  dialog.close();
  following = false;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { mode, mounts } = form.elements;
  const number = Number(form.elements[mode.value]?.value ?? 1);
  if (!(await change("place", () => ({ mode: mode.value, mounts: mounts.value, number })))) dialog.close();
});
for (const mode of ["count", "add"]) form.elements[mode].oninput = () => (form.elements.mode.value = mode);

const stop = (keep) => ask("stop", { keep }).catch(complain);
$("#place").onclick = open;
$("#place-cancel").onclick = () => stop(false);
$("#place-keep").onclick = () => stop(true);
dialog.addEventListener("cancel", () => following && stop(false));
watch(["scene"], () => state.scene.placing?.running && !following && follow());
