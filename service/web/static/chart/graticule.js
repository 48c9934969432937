// Meridians and parallels, or a flat flow's x and y, with their values at the chart's edges.

import { near, onEarth } from "../geometry.js";
import { state, watch } from "../state.js";
import { figure } from "../words.js";
import { LAST_LATITUDE, map, toLatLng, viewCanvas } from "./map.js";

const LEAST_PIXELS = 110;
const MINUTES = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

export function startGraticule() {
  watch(["flow"], viewCanvas("graticule", paint, { sharp: true }));
}

function paint(context, xs, ys) {
  const pixelOf = (point) => map.latLngToContainerPoint(toLatLng(point));
  Object.assign(context, { font: "11px system-ui, sans-serif", lineJoin: "round", textBaseline: "middle" });
  if (state.flow.model) {
    const [from, to] = [0, 1].map((end) => pixelOf([state.flow.x[end], state.flow.y[end]]));
    Object.assign(context, { strokeStyle: "#17262e", lineWidth: 1 });
    context.strokeRect(from.x, from.y, to.x - from.x, to.y - from.y);
  }
  const mark = (from, to, text, at, textAlign) => {
    Object.assign(context, { strokeStyle: "#17262e1c", lineWidth: 1 });
    context.stroke(new Path2D(`M${from} L${to}`));
    Object.assign(context, { strokeStyle: "#ffffffd0", lineWidth: 3, fillStyle: "#2c3b44", textAlign });
    context.strokeText(text, ...at);
    context.fillText(text, ...at);
  };
  for (const value of ticks(xs[0], xs.at(-1), xs.length)) {
    const x = pixelOf([value, 0]).x;
    mark([x, 0], [x, ys.length], written(near(value, 0), "EW"), [x, ys.length - 10], "center");
  }
  for (const value of ticks(ys.at(-1), ys[0], ys.length).filter((y) => !onEarth() || Math.abs(y) < LAST_LATITUDE)) {
    const y = pixelOf([0, value]).y;
    if (y < ys.length - 24) mark([0, y], [xs.length, y], written(value, "NS"), [4, y], "left");
  }
}

function ticks(low, high, pixels) {
  const least = ((high - low) * LEAST_PIXELS) / pixels;
  const decade = 10 ** Math.floor(Math.log10(least));
  const steps = onEarth() ? MINUTES.map((minutes) => minutes / 60) : [1, 2, 5, 10].map((factor) => factor * decade);
  const step = steps.find((size) => size >= least) ?? steps.at(-1);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function written(value, hemispheres) {
  if (!onEarth()) return figure(value, 10);
  const tenths = Math.round(Math.abs(value) * 600);
  const minutes = tenths % 600 ? `${String((tenths % 600) / 10).replace(/^\d(?!\d)/, "0$&")}'` : "";
  return `${Math.floor(tenths / 600)}°${minutes}${tenths % (180 * 600) ? hemispheres[value < 0 ? 1 : 0] : ""}`;
}
