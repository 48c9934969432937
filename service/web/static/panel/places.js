// The tools that draw places, and the list of them, where their numbers can be typed.

import { kindOf } from "../chart/editing.js";
import { fit, viewExtent } from "../chart/map.js";
import { readPosition } from "../chart/placing.js";
import { swatch } from "../chart/styles.js";
import { button, byId, element, fill, focusable, keepingFocus, reporting, row, titled } from "../dom.js";
import { contains, extentOf, onEarth } from "../geometry.js";
import { state, update, watch } from "../state.js";
import { lengthText, positionText, timeText } from "../words.js";
import { chooseFiles } from "../work/files.js";
import { pointsOf, ROLES, removePlace, reshape, rolesOf, usedBy } from "../work/places.js";
import { QUESTIONS } from "./questions.js";

let typing = Promise.resolve();

/** Waits for a position that is being read, and refuses places that are not as the pilot means them. */
export async function settledPlaces() {
  await typing;
  if (state.sketch.length) throw new Error("Finish the shape that you are drawing, or cancel it.");
  if (byId("places").querySelector(".error")?.textContent) throw new Error("Correct the place's numbers first.");
}

export function startPlaces() {
  watch(["study", "places", "track", "tab"], armForWhatIsMissing);
  watch(["study", "track", "tool", "frame"], () => keepingFocus(byId("tools"), showTools));
  watch(["study", "track", "places", "selected"], () => keepingFocus(byId("places"), showPlaces));
}

/** The role of the first place that the question needs and lacks. */
export function missingRole() {
  const roles = rolesOf(state.study);
  const given = usedBy(state.study).map(({ role }) => role.replace("grid", "points"));
  return QUESTIONS[state.study?.id]?.needs?.find((role) => roles.includes(role) && !given.includes(role));
}

function armForWhatIsMissing() {
  const role = state.tab === "ask" && missingRole();
  const { tool, sketch } = state;
  const isSpent = tool?.isOffered && !sketch.length && tool.role !== role && tool.role !== "points";
  if (role && (!tool || isSpent)) update({ tool: { role, kind: ROLES[role].kinds[0], isOffered: true } });
  else if (isSpent) update({ tool: null });
}

function showTools() {
  const roles = rolesOf(state.study);
  const rows = roles.map((role) => {
    const { title, kinds } = ROLES[role];
    return row(
      element("span", {}, swatch(kindOf(role, kinds[0])), title),
      ...kinds.map((kind) => toolButton(role, kind)),
    );
  });
  const takesFile = onEarth() && roles.some((role) => role !== "grid");
  const file = focusable(
    button("Open a KML, GPX or GeoJSON…", () => chooseFiles("drawings"), { className: "quiet" }),
    "file",
  );
  fill(byId("tools"), ...rows, takesFile && row(file));
}

function toolButton(role, kind) {
  const isOn = state.tool?.role === role && state.tool.kind === kind;
  const toggle = ({ detail: clicks }) => {
    update({ tool: isOn && clicks ? null : { role, kind }, sketch: [], selected: null });
    // From the keyboard, go on to where a position is typed. After a tap, that would raise a keyboard over the chart.
    if (!clicks) setTimeout(() => byId("position").focus());
  };
  const about = { ariaPressed: String(isOn), ariaLabel: `${ROLES[role].title}: ${kind}` };
  return focusable(button(titled(kind), toggle, about), `${role} ${kind}`);
}

function showPlaces() {
  const used = usedBy(state.study);
  const ordered = [...used, ...state.places.filter((place) => !used.includes(place))];
  fill(byId("places"), ...ordered.map((place) => listed(place, used.includes(place))));
}

function listed(place, isUsed) {
  const { id, role, name, shape } = place;
  const number =
    role === "destinations" ? ` ${state.places.filter((other) => other.role === role).indexOf(place)}` : "";
  const title = `${ROLES[role].title}${number}${name ? `: ${name}` : ""}`;
  const isSelected = state.selected === id;
  const select = () => {
    update({ selected: isSelected ? null : id, tool: null, sketch: [] });
    bringIntoView(shape);
  };
  const words = element("span", {}, title, element("small", {}, isUsed ? describe(shape) : "Not used by this study"));
  const opener = button(swatch(kindOf(role, shape.kind)), select, {
    className: "quiet place",
    ariaExpanded: String(isSelected),
  });
  opener.append(words);
  const remove = button("Remove", () => removePlace(id), { className: "quiet", ariaLabel: `Remove ${title}` });
  const editor = isSelected && shape.center && numbersOf(place);
  return element("li", { className: isUsed ? "" : "unused" }, row(focusable(opener, `place ${id}`), remove), editor);
}

function bringIntoView(shape) {
  const points = pointsOf(shape);
  const view = viewExtent();
  if (!points.every((point) => contains(view, point))) fit(extentOf(points), 0.5);
}

function describe(shape) {
  if (shape.kind === "point") return positionText(shape.center);
  if (shape.kind === "circle") return `${lengthText(shape.radius)} around ${positionText(shape.center)}`;
  if (shape.path) return `Follows an eddy until ${timeText(shape.path.at(-1).time)}`;
  return `${titled(shape.kind)} from ${positionText(pointsOf(shape)[0])}`;
}

function numbersOf({ id, shape }) {
  const trouble = element("div", { className: "error wide", role: "alert" });
  const field = (label, properties, read) => {
    const apply = reporting(trouble, async (text) => {
      const changes = await read(text);
      const changed = { ...state.places.find((place) => place.id === id).shape, ...changes };
      reshape(id, changed);
      bringIntoView(changed);
    });
    // After the focus has moved on, so that the rebuilt list can give it back.
    const onchange = ({ target }) => {
      typing = new Promise((resume) => setTimeout(resume)).then(() => apply(target.value));
    };
    return element(
      "label",
      { className: "field" },
      label,
      focusable(element("input", { ...properties, onchange }), label),
    );
  };
  const position = field("Position", { value: positionText(shape.center, 3), spellcheck: false }, async (text) => ({
    center: await readPosition(text),
  }));
  const radius =
    shape.radius &&
    field(onEarth() ? "Radius, km" : "Radius", { type: "number", step: "any", value: shape.radius }, readRadius);
  return element("div", { className: "fields numbers" }, position, radius, trouble);
}

function readRadius(text) {
  if (!(+text > 0)) throw new Error("The radius must be a number above zero.");
  return { radius: +text };
}
