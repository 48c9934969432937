// The key to what is on the chart, which also switches layers off.

import { byId, element, fill, focusable, keepingFocus } from "../dom.js";
import { state, update } from "../state.js";
import { KINDS, swatch } from "./styles.js";

const kindsByOwner = new Map();
const notesByOwner = new Map();
let listed = "";

export function startLegend() {
  byId("layers").open = matchMedia("(min-width: 1200px)").matches;
}

export function showKeys(owner, kinds) {
  kindsByOwner.set(owner, kinds);
  const drawn = new Set([...kindsByOwner.values()].flat());
  const named = Object.keys(KINDS).filter((kind) => drawn.has(kind) && KINDS[kind].label);
  const listing = `${named} without ${state.hidden}`;
  if (listing === listed) return;
  listed = listing;
  keepingFocus(byId("keys"), () => fill(byId("keys"), ...named.map(key)));
}

export function noteLayer(owner, text) {
  notesByOwner.set(owner, text);
  byId("layer-notes").textContent = [...notesByOwner.values()].filter(Boolean).join(" ");
}

function key(kind) {
  const { label, fixed } = KINDS[kind];
  if (fixed) return element("div", {}, swatch(kind), label);
  const onchange = ({ target }) =>
    update({ hidden: [...state.hidden.filter((other) => other !== kind), ...(target.checked ? [] : [kind])] });
  const box = element("input", { type: "checkbox", checked: !state.hidden.includes(kind), onchange });
  return element("label", {}, swatch(kind), label, focusable(box, kind));
}
