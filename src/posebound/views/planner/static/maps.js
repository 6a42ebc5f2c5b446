// Keeping the map and the selected place up to date. An answer that a newer question has overtaken is dropped.

import { ask } from "./api.js";
import { state, update, watch } from "./store.js";
import { complain } from "./toast.js";

let mapping = new AbortController();
let probing = new AbortController();
let mapped = { revision: null, view: null };
let previewing = false;

/** The cells come row by row as text, with one byte each for the number of an entry in the legend. */
function unpacked(map) {
  const cells = Uint8Array.from(atob(map.picture.cells), (byte) => byte.charCodeAt(0));
  return { ...map, picture: { ...map.picture, cells } };
}

/** Ask for each stage of the map in turn. */
async function refreshMap() {
  mapping.abort();
  const { signal } = (mapping = new AbortController());
  const { scene, view, map } = state;
  const sameScene = mapped.revision === scene.revision && !state.busy;
  // The server still has the fine map of a scene that has not changed.
  const stages = sameScene && map.stage !== "coarse" ? ["fine", "checked"] : ["coarse", "fine", "checked"];
  if (sameScene && map.stage === "checked" && view.heading === mapped.view.heading) stages.shift();
  mapped = { revision: scene.revision, view };
  update({ busy: true });
  while (stages.length && !signal.aborted) {
    try {
      const answer = unpacked(await ask("map", { view, stage: stages[0] }, signal));
      if (!signal.aborted) update({ map: answer, busy: false });
      stages.shift();
    } catch (error) {
      if (error.code === "superseded") continue;
      if (!signal.aborted) complain(error);
      return;
    }
  }
}

/** One request at a time, each for the draft as it is then, so that a slow map never builds up a queue. */
async function followDraft() {
  mapping.abort();
  if (previewing) return;
  previewing = true;
  for (let sent = null; state.draft && state.draft !== sent; ) {
    sent = state.draft;
    // A drag may pass through shapes that are not valid. Only the one that it ends with counts.
    const map = await ask("preview", { edit: sent, view: state.view }).catch(() => null);
    if (map && state.draft) update({ map: unpacked(map), busy: true });
  }
  previewing = false;
}

async function refreshProbe() {
  probing.abort();
  const { signal } = (probing = new AbortController());
  if (!state.selected?.place) return update({ probe: null });
  try {
    const probe = await ask("probe", { view: state.view, at: state.selected.place }, signal);
    if (!signal.aborted) update({ probe });
  } catch (error) {
    if (!signal.aborted) complain(error);
  }
}

let hadDraft = false;
watch(["scene", "view", "draft"], () => {
  const changed = hadDraft || mapped.revision !== state.scene.revision || mapped.view !== state.view;
  hadDraft = Boolean(state.draft);
  if (state.draft) return followDraft();
  if (changed) {
    refreshMap();
    refreshProbe();
  }
});
watch(["selected"], refreshProbe);
