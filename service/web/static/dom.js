// Building elements. Strings always become text, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Like replaceChildren, but skips what is false. */
export const fill = (node, ...children) => node.replaceChildren(...children.filter(Boolean));

/** The service's messages put the names of inputs between backticks. */
const worded = (text) => text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

export const paragraph = (className, text, ...after) => element("p", { className }, ...worded(text), ...after);

export const notice = (className, text, ...buttons) =>
  element("div", { className }, element("div", {}, ...worded(text)), ...buttons);

export const button = (label, onclick, properties = {}) =>
  element("button", { type: "button", onclick, ...properties }, label);

export const row = (...children) => element("div", { className: "row" }, ...children);

export const folded = (title, ...children) => element("details", {}, element("summary", {}, title), ...children);

/** Rebuilds part of the page, and gives the focus back to the control with the same `data-focus`. */
export function keepingFocus(node, rebuild) {
  const name = node.contains(document.activeElement) && document.activeElement.dataset.focus;
  rebuild();
  if (name) node.querySelector(`[data-focus="${CSS.escape(name)}"]`)?.focus({ preventScroll: true });
}

export function focusable(node, name) {
  node.dataset.focus = name;
  return node;
}

export function titled(name) {
  const words = name.replaceAll("_", " ");
  return /^(n?[xy]|[uv])$/.test(name) ? name : words[0].toUpperCase() + words.slice(1);
}

/** A list of names and values, with those of nested objects after a dot. */
export function definitions(values) {
  const pairs = rows(values, "").map(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]);
  return element("dl", {}, ...pairs.flat());
}

/** Wraps an action, so that its failure is shown in `place`. */
export function reporting(place, action) {
  return async (...given) => {
    fill(place);
    try {
      await action(...given);
    } catch (error) {
      fill(place, ...worded(error.message));
      place.scrollIntoView({ block: "nearest" });
    }
  };
}

/** Shows a failure over the chart, until it is closed. */
export function complain(error, ...remedies) {
  const close = button("Close", () => fill(byId("trouble")));
  fill(byId("trouble"), notice("", error.message, ...remedies, close));
}

/** Wraps an action, so that its failure is shown over the chart. */
export const guarded =
  (action) =>
  async (...given) => {
    try {
      await action(...given);
    } catch (error) {
      complain(error);
    }
  };

export const isNested = (value) =>
  Array.isArray(value) ? value.some((part) => part?.constructor === Object) : value?.constructor === Object;

function rows(values, prefix) {
  return Object.entries(values).flatMap(([name, value]) => {
    if (value === null || value === undefined) return [];
    return isNested(value) ? rows(value, `${prefix}${name}.`) : [[prefix + name, written(value)]];
  });
}

function written(value) {
  if (Array.isArray(value)) return `[${value.map(written).join(", ")}]`;
  return String(typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(6) : value);
}
