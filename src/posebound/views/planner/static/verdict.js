// The verdict, the requirement that it rests on, and the figures behind it.

import { reveal } from "./camera.js";
import { setGoal } from "./commands.js";
import { $, el, fill, row, table } from "./dom.js";
import { checkField, syncFields, textField } from "./fields.js";
import { state, update, watch } from "./store.js";

const STAGES = {
  coarse: "A coarse map, without rival poses…",
  fine: "Checking for rival poses…",
};

function drawVerdict() {
  const { map, busy } = state;
  const panel = $("#verdict");
  if (!map) return fill(panel, el("p", { class: "quiet" }, "Working out the map. The first time may take a while…"));
  const { outcome, headline, percent, sentence, share, wanted, basis } = map.verdict;
  panel.className = outcome;
  panel.dataset.stage = busy && map.stage !== "coarse" ? "stale" : map.stage;
  fill(panel,
    el("h2", { class: "outcome" }, headline),
    el("p", {}, el("span", { class: "percent" }, percent), el("span", { class: "sentence" }, sentence)),
    el("div", { class: "meter" },
      el("div", { class: "reached", style: { width: `${100 * share}%` } }),
      wanted && el("div", { class: "wanted", title: "The required share", style: { left: `${100 * wanted}%` } }),
    ),
    el("p", { class: "quiet" }, STAGES[map.stage] ?? (busy ? "Updating…" : basis)),
  );
}

function goalForm() {
  const { is_point: isPoint, has_motion: hasMotion, goal } = state.scene;
  const bind = (key) => [() => state.scene.goal[key], (value) => setGoal(key, value)];
  fill($("#goal"),
    el("h2", {}, "Requirement"),
    el("div", { class: "fields" },
      textField("Position (cm)", ...bind("position"), { placeholder: "any" }),
      (!isPoint || goal.orientation !== "") &&
        textField("Orientation (°)", ...bind("orientation"), { placeholder: "any" }),
      textField("Of places (%)", ...bind("share")),
    ),
    checkField("Even if any one anchor fails", ...bind("survive_loss")),
    (hasMotion || goal.tracked) && checkField("With a tracking filter", ...bind("tracked")),
  );
}

function showPlace(place) {
  update({ tool: "select", sketch: [], view: { ...state.view, height: null, heading: null }, selected: { place } });
  reveal(place);
}

/** Its first sentence, which opens to the rest. */
function warning(text) {
  const [, first, rest] = text.match(/^(.*?\.) ([A-Z].*)$/s) ?? [];
  if (!rest) return el("p", { class: "warning" }, text);
  return el("details", { class: "warning" }, el("summary", {}, first), rest);
}

function drawFindings() {
  const { spreads, causes = [], warnings = [] } = state.map?.verdict ?? {};
  const spreadRow = ({ label, values: [median, p95, worst], worst_at: place }) => row([
    label, median, p95,
    el("button", { class: "link", title: "Show this place", onclick: () => showPlace(place) }, worst),
  ]);
  fill($("#findings"),
    spreads && [el("h2", {}, "Bounds"), table(["", "median", "95 %", "worst"], spreads.map(spreadRow))],
    causes.length > 0 && [el("h2", {}, "Why places fail"), table(null, causes.map((cells) => row(cells)))],
    [...warnings, ...state.scene.remarks].map(warning),
  );
}

watch(["building", "map", "busy"], drawVerdict);
watch(["building"], goalForm);
watch(["scene"], () => syncFields($("#goal")));
watch(["scene", "map"], drawFindings);
