// The table of anchors, which selects them without a pointer too.

import { reveal } from "./camera.js";
import { $, classes, el, fill, row, table } from "./dom.js";
import { state, update, watch } from "./store.js";

function select({ name, x, y }) {
  update({ tool: "select", sketch: [], selected: { anchor: name } });
  reveal([x, y]);
  $("#overlay").focus();
}

watch(["scene", "selected"], () => {
  const { anchors, dimension } = state.scene;
  const axes = ["x", "y", "z"].slice(0, dimension);
  const anchorRow = (anchor) => row(
    [el("button", { class: "link" }, anchor.name), ...axes.map((axis) => anchor[axis].toFixed(2))],
    { class: classes({ selected: anchor.name === state.selected?.anchor }), onclick: () => select(anchor) },
  );
  fill($("#anchors"),
    el("h2", {}, "Anchors"),
    table(["", ...axes.map((axis) => `${axis} (m)`)], anchors.map(anchorRow)),
  );
});
