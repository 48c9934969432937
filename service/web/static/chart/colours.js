// The chart's colours: the speed or a result's field, under the data's own land. And their colour bar.

import { byId, element, fill } from "../dom.js";
import { state, watch } from "../state.js";
import { figure } from "../words.js";
import { showKeys } from "./legend.js";
import { viewCanvas } from "./map.js";
import { bilinear, columnAt, nearest, rowAt } from "./nodes.js";
import { KINDS } from "./styles.js";

// Both start pale, so that lines can be seen on most of the chart.
const SPEED = ["#f7fcfe", "#dcedf8", "#b9dbf1", "#90c3e7", "#62a3d8"];
const FIELD = ["#ffffe5", "#d5eeaa", "#8ccf98", "#42a79b", "#2c729a", "#3a3f80"];
const SETS = ["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#f0e442"];
const SHADES = 256;
const GROUND = { 2: "model_land", 3: "gap" };

const channels = (hex) => [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));

const pixel = (rgb) => new Uint32Array(Uint8ClampedArray.from([...rgb, 255]).buffer)[0];

const pixelOf = (kind) => pixel(channels(KINDS[kind].color));

/** Once the listed colours run out, darker hues follow a golden angle apart, so that no two sets share one. */
function setChannels(set) {
  if (set < SETS.length) return channels(SETS[set]);
  const hue = 5.2 + (set - SETS.length) * Math.PI * (3 - Math.sqrt(5));
  return [0, 1, 2].map((third) => 105 + 70 * Math.cos(hue - (2 * Math.PI * third) / 3));
}

const SET_PIXELS = Array.from({ length: SHADES }, (_, set) => pixel(setChannels(set)));

export function startColours() {
  const repaint = viewCanvas("colours", paint, { padding: 0.1 });
  watch(["currents", "field"], () => {
    repaint();
    showColourBar();
    const grounds = Object.keys(GROUND).filter((code) => state.currents?.ground.includes(+code));
    showKeys("colours", [...grounds.map((code) => GROUND[code]), ...(state.field ? ["no_value"] : [])]);
  });
}

function paint(context, xs, ys) {
  const { currents, field } = state;
  if (!currents?.nx && !field) return;
  const image = context.createImageData(xs.length, ys.length);
  const pixels = new Uint32Array(image.data.buffer);
  // The currents end at their outermost nodes. A field's node stands for the cell around it.
  const over = (nodes, reach, colourAt) => {
    const columns = Float64Array.from(xs, (x) => columnAt(nodes, x, reach));
    for (const [line, y] of ys.entries()) {
      const row = rowAt(nodes, y, reach);
      if (Number.isNaN(row)) continue;
      for (let across = 0, at = line * xs.length; across < xs.length; across++, at++) {
        if (!Number.isNaN(columns[across])) pixels[at] = colourAt(columns[across], row, pixels[at]);
      }
    }
  };
  const blank = pixelOf("no_value");
  if (field) {
    const shade = field.scale ? shading(FIELD, field.scale) : (set) => SET_PIXELS[set % SHADES];
    over(field, 0.5, (column, row) => shade(nearest(field, field.values, column, row)) ?? blank);
  }
  if (currents?.nx) {
    const shade = shading(SPEED, [0, currents.top]);
    const grounds = [0, 0, pixelOf(GROUND[2]), pixelOf(GROUND[3])];
    over(currents, 0, (column, row, under) => {
      const ground = grounds[nearest(currents, currents.ground, column, row)];
      return ground || (field ? under || blank : shade(bilinear(currents, currents.speeds, column, row)));
    });
  }
  context.putImageData(image, 0, 0);
}

/** From a value to its pixel, or to undefined for NaN. */
function shading(ramp, [low, high]) {
  const stops = ramp.map(channels);
  const shades = Uint32Array.from({ length: SHADES }, (_, shade) => {
    const at = (shade / SHADES) * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(at));
    return pixel(from.map((channel, index) => channel + (at % 1) * (to[index] - channel)));
  });
  return (value) => shades[Math.min(Math.max(Math.floor((SHADES * (value - low)) / (high - low)), 0), SHADES - 1)];
}

function showColourBar() {
  const { currents, field, flow } = state;
  const bar = byId("colour-bar");
  bar.hidden = !field && !currents?.nx;
  if (bar.hidden) return;
  if (field && !field.scale) return fill(bar, `${field.label}, a colour each. ${field.when}`);
  const [low, high] = field?.scale ?? [0, currents.top];
  const ramp = element("div", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${(field ? FIELD : SPEED).join()})`;
  const isWhole = field && low === 0 && high === 1;
  const grain = 10 ** Math.floor(Math.log10((high - low) / 20));
  const tick = (value) => figure(grain * Math.round(value / grain), 6);
  const ticks = [tick(low), tick((low + high) / 2), `${isWhole ? "" : "≥ "}${tick(high)}`];
  const speed = `Current${flow.geographic ? " (m/s)" : ""}`;
  fill(
    bar,
    element("b", {}, field?.label ?? speed),
    element("div", { className: "hint" }, field ? field.when : currents.depth && `Depth: ${currents.depth}`),
    ramp,
    element("div", { className: "ticks" }, ...ticks.map((text) => element("span", {}, text))),
  );
}
