// Form fields that follow the scene without disturbing what is being typed.

import { classes, el, tidy } from "./dom.js";

/** Bring the fields under a node up to date. */
export function syncFields(node) {
  for (const input of node.querySelectorAll("input, select")) input.sync();
}

/** `read` gives the value to show. `write` takes what was typed, and resolves to whether that was accepted. */
export function textField(label, read, write, { placeholder = null, wide = false } = {}) {
  let typing = false;
  const input = el("input", {
    placeholder,
    autocomplete: "off",
    spellcheck: "false",
    oninput: () => (typing = true),
    onchange: async () => {
      const typed = input.value;
      const accepted = await write(typed);
      if (input.value !== typed) return;
      typing = false;
      if (accepted) input.sync();
      else input.ariaInvalid = "true";
    },
    onblur: () => input.ariaInvalid === "true" && !typing && input.sync(),
  });
  input.sync = () => {
    if (typing) return;
    const value = read() ?? "";
    const text = String(typeof value === "number" ? tidy(value) : value);
    // Setting even the same text would undo the selection that the Tab key has just made.
    if (input.value !== text) input.value = text;
    input.ariaInvalid = null;
  };
  return el("label", { class: classes({ field: true, wide }) }, label, input);
}

export function checkField(label, read, write) {
  const input = el("input", { type: "checkbox", onchange: () => write(input.checked).then(input.sync) });
  input.sync = () => (input.checked = read());
  return el("label", { class: "check" }, input, label);
}

/** `choices` are pairs of a value and its text. */
export function choiceField(label, choices, read, write) {
  const select = el("select", { onchange: () => write(choices[select.selectedIndex][0]) },
    choices.map(([, text]) => el("option", {}, text)),
  );
  select.sync = () => (select.selectedIndex = choices.findIndex(([value]) => value === read()));
  return el("label", { class: "field wide" }, label, select);
}
