// Putting a new place on the chart: by taps, by Enter at its centre, or by typed positions.

import { getJson } from "../api.js";
import { byId, fill, reporting } from "../dom.js";
import { contains, distance, extentOf, near, onEarth, unwrapped } from "../geometry.js";
import { state, update, watch } from "../state.js";
import { addPlace, pointsOf, ROLES } from "../work/places.js";
import { fit, map, placed, toPoint, viewExtent } from "./map.js";
import { shapeLayer } from "./shapes.js";

const USUAL_RADII = { stay_in: 25, other: 5 }; // km
const CLOSING_PIXELS = 14;
const SMALLEST_PIXELS = 70;
const WHAT = { point: "the place", circle: "its centre", polygon: "each corner", box: "two opposite corners" };

export function startPlacing() {
  const draw = shapeLayer("places", { owner: "sketch" });
  map.on("click", ({ latlng, containerPoint }) => {
    if (!state.tool) return;
    const first = state.sketch.length > 2 && map.latLngToContainerPoint(placed(state.sketch)[0]);
    if (first && first.distanceTo(containerPoint) < CLOSING_PIXELS) finish();
    else put(rounded(latlng));
  });
  map.on("keydown", ({ originalEvent: { key, target } }) => {
    if (key === "Enter" && state.tool && target === map.getContainer()) put(rounded(map.getCenter()));
  });
  document.addEventListener(
    "keydown",
    ({ key }) => key === "Escape" && update({ tool: null, sketch: [], selected: null }),
  );
  const putTyped = reporting(byId("position-error"), async () => {
    const point = await readPosition(byId("position").value);
    byId("position").value = "";
    if (!contains(viewExtent(-0.05), point)) map.setView(placed([point])[0], map.getZoom(), { reset: true });
    if (state.tool) put(point);
  });
  byId("placing").onsubmit = (event) => {
    event.preventDefault();
    putTyped();
  };
  byId("finish").onclick = finish;
  byId("abandon").onclick = () => update({ tool: null, sketch: [] });
  watch(["tool", "sketch"], () => {
    const { tool, sketch } = state;
    if (!tool && byId("placing").contains(document.activeElement)) byId("run").focus();
    byId("placing").hidden = !tool;
    map.getContainer().classList.toggle("placing", Boolean(tool));
    draw([
      { kind: "sketch", parts: [sketch] },
      { kind: "corner", parts: [sketch] },
    ]);
    if (tool) instruct(tool, sketch);
  });
}

function instruct({ role, kind }, sketch) {
  const hasSome = role === "points" && state.places.some((place) => place.role === role);
  byId("instruction").textContent = `${ROLES[role].title}: tap ${WHAT[kind]} on the chart, or type it.`;
  byId("position").placeholder = onEarth() ? "41°38.86'N 4°30.0'E" : "x, y";
  byId("finish").hidden = sketch.length < 3 && !hasSome;
  byId("abandon").hidden = hasSome;
  fill(byId("position-error"));
}

export async function readPosition(text) {
  if (onEarth()) {
    const { places } = await getJson("places", { json: { text } }).catch((error) => {
      throw new Error(error.message.replace(/^text: /, "Position: ").replace(/ \(plain numbers.*?\)/, ""));
    });
    if (places.length !== 1 || !places[0].point) throw new Error("Position: give one, such as 41°38.86'N 4°30.0'E.");
    return places[0].point;
  }
  const numbers = text
    .trim()
    .split(/[\s,;]+/)
    .map(Number);
  if (numbers.length !== 2 || !numbers.every(Number.isFinite))
    throw new Error("Position: give x and y, as in 0.5, 0.25.");
  return numbers;
}

/** To a tenth of a pixel or finer. */
export function rounded(latlng) {
  const { x } = viewExtent();
  const decimals = Math.min(12, Math.max(0, Math.ceil(-Math.log10((x[1] - x[0]) / map.getSize().x / 30))));
  return toPoint(latlng).map((value) => +value.toFixed(decimals));
}

function put([x, y]) {
  const { role, kind } = state.tool;
  const center = [near(x, 0), y];
  const sketch = unwrapped([...state.sketch, center]);
  if (kind === "point") add({ kind, center });
  else if (kind === "circle") add({ kind, center, radius: firstRadius(role, [x, y]) });
  else if (kind === "box" && sketch.length === 2) add({ kind, ...extentOf(sketch) });
  else update({ sketch });
}

/** A usual size, or less if that would not fit the view. */
function firstRadius(role, center) {
  const across = distance([center[0], viewExtent().y[0]], [center[0], viewExtent().y[1]]);
  const share = role === "stay_in" ? 1 / 4 : 1 / 12;
  return Math.min(onEarth() ? (USUAL_RADII[role] ?? USUAL_RADII.other) : Infinity, +(share * across).toPrecision(1));
}

function finish() {
  if (state.sketch.length > 2) add({ kind: "polygon", coordinates: [[...state.sketch, state.sketch[0]]] });
  else update({ tool: null });
}

function add(shape) {
  const { role } = state.tool;
  const id = addPlace(role, shape);
  update(role === "points" ? { sketch: [] } : { tool: null, sketch: [], selected: id });
  if (shape.kind !== "circle") return;
  const [north, south] = [0, 0.5].map((turn) => placed(pointsOf(shape)).at(turn * pointsOf(shape).length));
  const pixels = map.latLngToContainerPoint(north).distanceTo(map.latLngToContainerPoint(south));
  if (pixels < SMALLEST_PIXELS) fit(extentOf(pointsOf(shape)), role === "stay_in" ? 1 : 4);
}
