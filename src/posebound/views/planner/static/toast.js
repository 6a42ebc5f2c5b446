// One line of news at a time, over the map.

import { $ } from "./dom.js";

const BRIEF_MS = 3000;
const toast = $("#toast");
let timer;

/** Unless it is brief, it stays until it is dismissed or the next change is made. */
export function tell(text, { brief = false, error = false } = {}) {
  clearTimeout(timer);
  toast.firstChild.textContent = text;
  toast.className = error ? "error" : "";
  toast.hidden = false;
  if (brief) timer = setTimeout(dismiss, BRIEF_MS);
}

export const complain = (error) => tell(error.message, { error: true });

export function dismiss() {
  toast.hidden = true;
}

toast.lastChild.addEventListener("click", dismiss);
