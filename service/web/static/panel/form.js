// A form built from a JSON schema. Each field is {node, get(), set(value)}; undefined means empty.

import { element, paragraph, titled } from "../dom.js";

let fieldCount = 0;

/** Fields for an object's properties. */
export function buildForm(properties, { path = "" } = {}) {
  const settable = Object.entries(properties).filter(([, schema]) => branches(schema).length);
  const fields = settable.map(([name, schema]) => [name, field(schema, name, path + name)]);
  return {
    node: element("div", { className: "fields" }, ...fields.map(([, f]) => f.node)),
    fields: Object.fromEntries(fields),
    get: () => Object.fromEntries(fields.map(([name, f]) => [name, f.get()]).filter(([, v]) => v !== undefined)),
    set(values) {
      for (const [name, f] of fields) f.set(values?.[name]);
    },
  };
}

/** Marks the inputs at these dotted paths, or the nearest that enclose them, and unfolds them. */
export function markInvalid(form, paths) {
  const nodes = [...form.querySelectorAll("[data-path]")];
  for (const node of nodes) node.removeAttribute("aria-invalid");
  for (const path of paths) {
    const node = nodes.findLast(({ dataset }) => `${path}.`.startsWith(`${dataset.path}.`));
    if (!node || node.closest("[hidden]")) continue; // the chart gives that input
    node.setAttribute("aria-invalid", "true");
    node.closest("details")?.setAttribute("open", "");
  }
}

/** The forms that a value may take, leaving out null, and text for a point: one box takes both. */
export function branches(schema) {
  const parts = schema.anyOf ?? schema.oneOf;
  return parts ? parts.flatMap(branches) : schema.type === "null" || schema.format === "position" ? [] : [schema];
}

function field(schema, name, path) {
  const forms = branches(schema);
  if (forms.some((form) => form.properties?.kind)) return choiceOfKinds(schema, forms, name, path);
  if (forms.length === 1 && forms[0].properties) return group(schema, forms[0], name, path);
  const choices = forms.length === 1 && (forms[0].enum ?? (forms[0].type === "boolean" && [true, false]));
  return labelled(schema, name, path, choices ? choice(schema, choices) : typed(schema, forms, path));
}

function labelled(schema, name, path, control) {
  control.node.id = `field-${fieldCount++}`;
  control.node.dataset.path = path;
  const label = element("label", { htmlFor: control.node.id }, titled(name));
  const className = control.wide ? "field wide" : "field";
  return { ...control, node: element("div", { className }, label, control.node, hint(schema)) };
}

function group(schema, form, name, path) {
  const inner = buildForm(form.properties, { path: `${path}.` });
  const get = () => (Object.keys(inner.get()).length ? inner.get() : undefined);
  return { node: fieldset(schema, name, path, inner.node), get, set: inner.set };
}

function choiceOfKinds(schema, forms, name, path) {
  const kinds = new Map(forms.map((form) => [form.properties?.kind.const ?? "point", form]));
  const options = [...kinds.keys()].map((kind) => new Option(titled(kind), kind));
  const select = element("select", { ariaLabel: `${titled(name)}: kind` }, new Option("Default", ""), ...options);
  const holder = element("div");
  let inner;
  const show = () => {
    const form = kinds.get(select.value);
    const { kind, type, ...properties } = form?.properties ?? {};
    inner = form && (kind ? buildForm(properties, { path: `${path}.` }) : field(form, "point", path));
    holder.replaceChildren(...(inner ? [inner.node] : []));
  };
  select.oninput = show;
  return {
    node: fieldset(schema, name, path, select, holder),
    get: () => (inner && select.value !== "point" ? { kind: select.value, ...inner.get() } : inner?.get()),
    set(value) {
      select.value = Array.isArray(value) ? "point" : (value?.kind ?? "");
      show();
      inner?.set(value);
    },
  };
}

function choice(schema, choices) {
  const usual = new Option(hasDefault(schema) ? `Default: ${schema.default}` : "Default", "");
  const node = element("select", {}, usual, ...choices.map((value) => new Option(value, value)));
  return {
    node,
    get: () => choices.find((value) => String(value) === node.value),
    set: (value) => Object.assign(node, { value: value ?? "" }),
  };
}

/** A list is typed without its outer brackets. A quantity is a number if it looks like one. */
function typed(schema, forms, path) {
  const types = forms.map((form) => form.type);
  const isList = types.includes("array");
  const write = (value) =>
    typeof value === "object"
      ? JSON.stringify(value)
          .slice(isList ? 1 : 0, isList ? -1 : undefined)
          .replaceAll(",", ", ")
      : String(value);
  const placeholder =
    hasDefault(schema) && typeof schema.default !== "object" ? write(schema.default) : sketch(forms[0], path);
  const node = element("input", { placeholder, spellcheck: false, autocapitalize: "off" });
  const get = () => {
    const text = node.value.trim();
    if (!text) return undefined;
    if (forms[0].prefixItems && /[NS].*[EW]|[EW].*[NS]/i.test(text) && !text.includes("null")) return text;
    if (isList && !/[[{]/.test(text)) return text.split(",").map(scalar);
    if (isList || types.includes("object")) return parsed(isList ? `[${text}]` : text, path, placeholder);
    return types.includes("number") || types.includes("integer") ? scalar(text) : text;
  };
  const wide = isList && !forms[0].prefixItems;
  return { node, get, wide, set: (value) => Object.assign(node, { value: value === undefined ? "" : write(value) }) };
}

/** An empty part of a list is null, as for an open bound. Quotes around text are optional. */
function scalar(part) {
  const text = part.trim().replace(/^"(.*)"$/, "$1");
  if (text === "" || text === "null") return null;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

function parsed(text, path, example) {
  try {
    return JSON.parse(text);
  } catch {
    throw Object.assign(new Error(`${path}: cannot be read. Write it as: ${example}`), { fields: [path] });
  }
}

function sketch(form, path) {
  if (form.prefixItems) return /\b[xy]$/.test(path) ? "min, max" : "x, y";
  if (form.type === "object") return '{"name": 1}';
  if (form.type !== "array") return "";
  const item = branches(form.items)[0];
  if (item.properties) return `{"${Object.keys(item.properties)[0]}": …}, …`;
  if (item.type === "array") return item.prefixItems ? "[x, y], [x, y], …" : "[[x, y], [x, y], …]";
  return "1, 2, …";
}

function fieldset(schema, name, path, ...children) {
  const node = element("fieldset", {}, element("legend", {}, titled(name)), ...children, hint(schema));
  node.dataset.path = path;
  return node;
}

const hasDefault = (schema) => schema.default !== undefined && schema.default !== null;

const hint = (schema) => schema.description && paragraph("hint", schema.description);
