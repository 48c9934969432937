// Building elements. Strings always become text, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const paragraph = (className, text) => element("p", { className }, text);

export const button = (label, onclick) => element("button", { type: "button", onclick }, label);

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
    place.textContent = "";
    try {
      await action(...given);
    } catch (error) {
      place.textContent = error.message;
      place.scrollIntoView({ block: "nearest" });
    }
  };
}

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
