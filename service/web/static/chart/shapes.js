// Drawing shapes, as the service gives them: {kind, parts, name}.

import { element } from "../dom.js";
import { onEarth } from "../geometry.js";
import { state, watch } from "../state.js";
import { showKeys } from "./legend.js";
import { L, map, placed, TARGET_PIXELS, toLatLng } from "./map.js";
import { KINDS, pathOptions } from "./styles.js";

const LABEL_PIXELS = 45;
const MOST_SPOTS_AN_EDGE = 40;
const LONGEST_EDGE_DEGREES = 0.1; // of latitude. At 60 N it is then under 5 m out
// An unseen band along an outline, which is itself too thin for a finger.
const MARGIN = { className: "margin", weight: TARGET_PIXELS, opacity: 0, fill: false, dashArray: null };

/** Returns the function that replaces a pane's shapes. A shape may add `style`, and `onClick(latlng)`. */
export function shapeLayer(pane, { owner = pane, asGiven = false } = {}) {
  const group = L.layerGroup().addTo(map);
  let shapes = [];
  const redraw = () => {
    group.clearLayers();
    showKeys(
      owner,
      shapes.map(({ kind }) => kind),
    );
    const labelled = [];
    for (const shape of shapes) {
      const parts = shape.parts
        .filter((part) => part.length)
        .flatMap((part) => (KINDS[shape.kind].form === "points" ? part.map((point) => [point]) : [densified(part)]))
        .map((part) => (asGiven ? part.map(toLatLng) : placed(part)));
      if (state.hidden.includes(shape.kind) || !parts.length) continue;
      const margins = shape.onClick ? pathsOf({ ...shape, style: MARGIN }, parts, pane) : [];
      for (const path of [...margins, ...pathsOf(shape, parts, pane)]) {
        if (shape.onClick) path.on("click", (event) => state.tool || shape.onClick(event));
        group.addLayer(path);
      }
      const spot = shape.name && labelSpot(shape, parts, labelled);
      if (spot) group.addLayer(label(shape, spot));
    }
  };
  watch(["meridian", "hidden"], redraw);
  return (given) => {
    shapes = given;
    redraw();
  };
}

/** An edge is straight in longitude and latitude, so a long one is curved on Mercator. */
function densified(points) {
  if (!onEarth()) return points;
  return points.flatMap(([x, y], index) => {
    const [nextX, nextY] = points[index + 1] ?? [x, y];
    const pieces = nextX === x ? 1 : Math.ceil(Math.abs(nextY - y) / LONGEST_EDGE_DEGREES) || 1;
    return Array.from({ length: pieces }, (_, piece) => [
      x + ((nextX - x) * piece) / pieces,
      y + ((nextY - y) * piece) / pieces,
    ]);
  });
}

function pathsOf({ kind, style, onClick }, parts, pane) {
  const options = {
    ...pathOptions(kind),
    pane,
    className: kind,
    interactive: Boolean(onClick),
    smoothFactor: 0.4,
    ...style,
  };
  const { form } = KINDS[kind];
  if (form === "points") return parts.flat().map((point) => L.circleMarker(point, options));
  return [
    form === "area"
      ? L.polygon(
          parts.map((ring) => [ring]),
          options,
        )
      : L.polyline(parts, options),
  ];
}

/** Above a point or an area. On a line, where it is in view and farthest from the pixels in `taken`. */
function labelSpot({ kind }, parts, taken) {
  if (KINDS[kind].form !== "lines") return parts[0].reduce((a, b) => (b.lat > a.lat ? b : a));
  const { x: width, y: height } = map.getSize();
  const room = (pixel) =>
    Math.min(pixel.x, width - pixel.x, pixel.y, height - pixel.y, ...taken.map((other) => pixel.distanceTo(other)));
  const pixels = parts
    .slice(0, 5)
    .flatMap((part) => spotsAlong(part.map((point) => map.latLngToContainerPoint(point))));
  const best = pixels.reduce((a, b) => (room(b) > room(a) ? b : a));
  if (room(best) < LABEL_PIXELS) return null;
  taken.push(best);
  return map.containerPointToLatLng(best);
}

/** A straight stretch has no vertices of its own to take a label. */
function spotsAlong(pixels) {
  return pixels.flatMap((from, index) => {
    const edge = (pixels[index + 1] ?? from).subtract(from);
    const length = Math.min(Math.ceil(Math.hypot(edge.x, edge.y) / LABEL_PIXELS) || 1, MOST_SPOTS_AN_EDGE);
    return Array.from({ length }, (_, spot) => from.add(edge.multiplyBy(spot / length)));
  });
}

function label({ kind, name }, spot) {
  const options =
    KINDS[kind].form === "lines"
      ? { direction: "center", className: "label" }
      : { direction: "top", className: "label strong" };
  const content = element("span", {}, name); // a string would be taken for markup
  return L.tooltip({ ...options, permanent: true, opacity: 1 })
    .setLatLng(spot)
    .setContent(content);
}
