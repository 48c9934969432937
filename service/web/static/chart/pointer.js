// What is under the pointer, a tap, or the centre of a chart that the keyboard moves.

import { getJson } from "../api.js";
import { byId } from "../dom.js";
import { contains, near, onEarth } from "../geometry.js";
import { state, turns, watch } from "../state.js";
import { bearingText, figure, positionText } from "../words.js";
import { sliderTime } from "../work/flows.js";
import { map, toPoint } from "./map.js";
import { columnAt, nearest, rowAt } from "./nodes.js";
import { seabedId } from "./outlines.js";

const REST_MILLISECONDS = 90;
const newTurn = turns();
let point = null;

export function startPointer() {
  const container = map.getContainer();
  const moveTo = (latlng) => {
    point = latlng && toPoint(latlng);
    read();
  };
  const followCentre = () => container.matches(":focus-visible") && moveTo(map.getCenter());
  map.on("mousemove click", ({ latlng }) => moveTo(latlng));
  map.on("moveend", followCentre);
  container.addEventListener("focus", followCentre);
  container.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && moveTo(null));
  watch(["flow"], () => moveTo(null));
  watch(["time", "depth", "field"], read);
}

/** The service gives the current and the depth, since those that are drawn may be thinned. */
async function read() {
  const isLatest = newTurn();
  const show = (...lines) => Object.assign(byId("pointer"), { value: lines.filter(Boolean).join("\n") });
  if (!point) return show();
  const { flow, depth } = state;
  const here = [positionText(point), fieldText()];
  if (!flow.time || !contains(flow, point)) return show(...here);
  show(...here, "…", seabedId() && "…");
  await new Promise((resume) => setTimeout(resume, REST_MILLISECONDS));
  if (!isLatest()) return;
  const place = { x: near(point[0], 0), y: point[1] };
  const ask = (path, query, text) => getJson(`datasets/${path}`, { query }).then(text, () => "");
  const lines = await Promise.all([
    ask(`${flow.id}/velocity`, { ...place, time: sliderTime(), depth }, currentText),
    seabedId() && ask(`${seabedId()}/depth`, place, depthText),
  ]);
  if (isLatest()) show(...here, ...lines);
}

function currentText({ u, v }) {
  if (u === null) return "Land, or no data";
  const speed = Math.hypot(u, v);
  const size = onEarth() ? `${speed.toFixed(2)} m/s (${((speed * 3600) / 1852).toFixed(1)} kn)` : figure(speed);
  return `${size} toward ${bearingText((Math.atan2(u, v) * 180) / Math.PI)}`;
}

const depthText = ({ depth, lower_bound }) =>
  depth === null ? "Depth not known" : `Water ${lower_bound ? "at least " : ""}${Math.floor(depth)} m deep`;

function fieldText() {
  const { field } = state;
  const value = field && nearest(field, field.values, columnAt(field, point[0], 0.5), rowAt(field, point[1], 0.5));
  return Number.isFinite(value) && (field.scale || value >= 0) && `${field.label}: ${figure(value)}`;
}
