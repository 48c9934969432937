// The picture of the currents: coordinates from pixels, gestures, and marks for the form's places.

import { byId, element } from "./dom.js";

const KM_PER_DEGREE = (6371 * Math.PI) / 180;
const LONGEST_CLICK_PIXELS = 5;
const radians = (degrees) => (degrees * Math.PI) / 180;

export class Chart {
  /** `onGesture(from, to)` gets a null `to` for a click. `preview` gives the marks of a drag. */
  constructor(onGesture, preview) {
    this.view = null;
    this.marks = [];
    const map = byId("map");
    let down = null;
    const dragged = (event) => Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > LONGEST_CLICK_PIXELS;
    map.onpointerdown = (event) => {
      if (event.button !== 0) return;
      down = event;
      map.setPointerCapture(event.pointerId);
    };
    map.onpointermove = (event) => {
      byId("pointer").value = this.placeOf(event).join(", ");
      if (down && dragged(event)) this.paint([...this.marks, ...preview(this.placeOf(down), this.placeOf(event))]);
    };
    map.onpointerup = (event) => {
      if (down) onGesture(this.placeOf(down), dragged(event) ? this.placeOf(event) : null);
      map.onpointercancel();
    };
    map.onpointerleave = () => (byId("pointer").value = "");
    map.onpointercancel = () => {
      down = null;
      this.paint(this.marks);
    };
    new ResizeObserver(() => this.paint(this.marks)).observe(map);
  }

  /** `view` is {x: [west, east], y: [south, north], geographic}, or null for no map. */
  show(view) {
    this.view = view;
    byId("chart").hidden = byId("tools").hidden = byId("instruction").hidden = !view;
    if (!view) return;
    const squeeze = view.geographic ? Math.cos(radians(Math.min(Math.abs(view.y[0] + view.y[1]) / 2, 85))) : 1;
    byId("chart").style.setProperty("--wide", (squeeze * span(view.x)) / span(view.y));
    const unit = view.geographic ? "°" : "";
    byId("x-ticks").replaceChildren(...ticks(view.x).map((x) => tick(x + unit, "left", this.shareOf([x, 0])[0])));
    byId("y-ticks").replaceChildren(...ticks(view.y).map((y) => tick(y + unit, "top", this.shareOf([0, y])[1])));
  }

  /** Each mark is [input's name, a point or a region]. */
  mark(marks) {
    this.paint((this.marks = marks));
  }

  /** As a spec wants it: with a unit on the Earth. */
  distance([x0, y0], [x1, y1]) {
    if (!this.view.geographic) return +Math.hypot(x1 - x0, y1 - y0).toPrecision(3);
    const [south, north, apart] = [y0, y1, x1 - x0].map(radians);
    const chord = Math.sin((north - south) / 2) ** 2 + Math.cos(south) * Math.cos(north) * Math.sin(apart / 2) ** 2;
    return `${+(2 * 6371 * Math.asin(Math.sqrt(chord))).toPrecision(3)}km`;
  }

  placeOf({ clientX, clientY }) {
    const box = byId("map").getBoundingClientRect();
    return [along(this.view.x, (clientX - box.left) / box.width), along(this.view.y, (box.bottom - clientY) / box.height)];
  }

  shareOf([x, y]) {
    return [(x - this.view.x[0]) / span(this.view.x), (this.view.y[1] - y) / span(this.view.y)];
  }

  paint(marks) {
    if (!this.view) return;
    const { width, height } = byId("map").getBoundingClientRect();
    const pixels = (place) => this.shareOf(place).map((share, axis) => share * [width, height][axis]);
    const shapes = marks.flatMap(([name, value]) => {
      const isPoint = Array.isArray(value);
      const places = isPoint ? [value] : this.outline(value);
      if (!places.length || !places.every((place) => place?.length === 2 && place.every(Number.isFinite))) return [];
      const [cx, cy] = pixels(places[0]);
      return isPoint
        ? shape("circle", { class: "point", cx, cy, r: 5 })
        : shape("polygon", { class: name, points: places.map(pixels).join(" ") });
    });
    byId("marks").replaceChildren(...shapes);
  }

  outline(region) {
    if (region.kind === "polygon") return Array.isArray(region.coordinates?.[0]) ? region.coordinates[0] : [];
    if (region.center || region.kind === "circle") return region.center ? this.circle(region) : [];
    if (!region.x && !region.y) return [];
    const [[west, east], [south, north]] = ["x", "y"].map((axis) =>
      [0, 1].map((end) => region[axis]?.[end] ?? this.view[axis][end]),
    );
    return [[west, south], [east, south], [east, north], [west, north]];
  }

  circle({ center: [x, y], radius }) {
    const { geographic } = this.view;
    const [, size, unit] = /^([\d.]+)\s*(km|m|nmi)$/.exec(radius) ?? [];
    const up = geographic ? (size * { km: 1, m: 1e-3, nmi: 1.852 }[unit]) / KM_PER_DEGREE : Number(radius);
    return Array.from({ length: 72 }, (_, step) => {
      const north = y + up * Math.sin(radians(5 * step));
      const across = geographic ? up / Math.cos(radians((y + north) / 2)) : up;
      return [x + across * Math.cos(radians(5 * step)), north];
    });
  }
}

const span = ([low, high]) => high - low;

/** Rounded to about a thousandth of the range or finer, and kept inside it. */
function along(range, share) {
  const decimals = Math.min(12, Math.max(0, Math.ceil(3 - Math.log10(span(range)))));
  return Math.min(range[1], Math.max(range[0], +(range[0] + share * span(range)).toFixed(decimals)));
}

function ticks(range) {
  const decade = 10 ** Math.floor(Math.log10(span(range) / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => span(range) / size <= 7);
  const first = Math.ceil(range[0] / step);
  return Array.from({ length: Math.floor(range[1] / step) - first + 1 }, (_, n) => +((first + n) * step).toPrecision(10));
}

function tick(label, side, share) {
  const node = element("span", {}, label);
  node.style[side] = `${100 * share}%`;
  return node;
}

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const attribute of Object.entries(attributes)) node.setAttribute(...attribute);
  return node;
}
