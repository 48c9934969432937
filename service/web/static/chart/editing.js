// The places on the chart, and the handles that reshape the selected one: by dragging, or with the arrow keys.

import { focusable, keepingFocus } from "../dom.js";
import { ahead, distance, middle, near } from "../geometry.js";
import { state, update, watch } from "../state.js";
import { chartPlacesFor, isPlan, reshape, ringsOf, usedBy } from "../work/places.js";
import { L, map, placed, TARGET_PIXELS } from "./map.js";
import { rounded } from "./placing.js";
import { drawnResult } from "./results.js";
import { shapeLayer } from "./shapes.js";

const MOST_EDITED_CORNERS = 200;
const NUDGES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const POINT_KINDS = { release: "launch", destinations: "goal" };

/** Its key in the chart's styles. */
export const kindOf = (role, shapeKind) =>
  shapeKind === "point" ? (POINT_KINDS[role] ?? "start") : role.replace("destinations", "destination");

export function startEditing() {
  const draw = shapeLayer("places");
  const handles = L.layerGroup().addTo(map);
  const show = (places) => {
    const used = placesInUse();
    draw(
      places.flatMap((place) =>
        shapesOf(
          place,
          used.some(({ id }) => id === place.id),
        ),
      ),
    );
  };
  watch(["places", "study", "track", "tab", "result"], () => show(state.places));
  watch(["time"], () => state.places.some(({ shape }) => shape.path) && show(state.places));
  watch(["places", "selected", "meridian"], () =>
    keepingFocus(map.getContainer(), () => {
      handles.clearLayers();
      const place = state.places.find(({ id }) => id === state.selected);
      const preview = (shape) => show(state.places.map((other) => (other === place ? { ...place, shape } : other)));
      for (const handle of place ? handlesOf(place.shape) : []) addHandle(handles, place, handle, preview);
    }),
  );
  map.on("click", () => state.tool || update({ selected: null }));
}

function placesInUse() {
  if (state.tab !== "result") return usedBy(state.study);
  return isPlan(drawnResult()?.process) ? chartPlacesFor(state.result) : [];
}

/** A place that the study or plan in view does not use is faint. */
function shapesOf({ id, role, shape }, isUsed) {
  const onClick = (event) => {
    L.DomEvent.stopPropagation(event);
    update({ selected: id });
  };
  const faint = isUsed ? {} : { opacity: 0.35, fillOpacity: shape.kind === "point" ? 0.35 : 0 };
  // Without a fill, a tap within an area reaches whatever lies under it.
  const style = { ...faint, ...((role === "stay_in" || role === "grid") && { fill: false }) };
  const number = state.places.filter((other) => other.role === role).findIndex((other) => other.id === id);
  const name = role === "destinations" && isUsed ? String(number) : undefined;
  // Each polygon is filled apart, or where two overlap there would seem to be a hole.
  const pieces =
    shape.kind === "multipolygon" ? shape.coordinates : [shape.kind === "point" ? [[shape.center]] : ringsOf(shape)];
  const path = shape.path && { kind: "area_path", parts: [shape.path.map(({ center }) => center)], style: faint };
  return [
    ...pieces.map((parts, index) => ({ kind: kindOf(role, shape.kind), parts, name: !index && name, style, onClick })),
    ...(path ? [path] : []),
  ];
}

/** Each is {name, at, moved(point), removed()}, where those two give the new shape. */
function handlesOf(shape) {
  const { kind, center, radius } = shape;
  const centre = {
    name: "Centre",
    at: center,
    moved: (point) => ({ ...shape, center: [near(point[0], 0), point[1]] }),
  };
  if (kind === "point") return [centre];
  if (kind === "circle") {
    const moved = (point) => ({ ...shape, radius: +distance(center, point).toPrecision(3) || radius });
    return [centre, { name: "Radius", at: ahead(center, 90, radius), moved }];
  }
  if (kind === "box") return [...shape.x, ...shape.y].includes(null) ? [] : [0, 1].map((end) => boxCorner(shape, end));
  return kind === "polygon" && shape.coordinates[0].length <= MOST_EDITED_CORNERS ? polygonHandles(shape) : [];
}

function boxCorner(box, end) {
  const span = (axis, value) => box[axis].with(end, value).sort((a, b) => a - b);
  return {
    name: `Corner ${end + 1}`,
    at: [box.x[end], box.y[end]],
    moved: ([x, y]) => ({ ...box, x: span("x", x), y: span("y", y) }),
  };
}

function polygonHandles(polygon) {
  const corners = polygon.coordinates[0].slice(0, -1);
  const through = (ring) => ({ ...polygon, coordinates: polygon.coordinates.with(0, [...ring, ring[0]]) });
  return corners.flatMap((corner, index) => {
    const next = corners[(index + 1) % corners.length];
    const removed = corners.length > 3 && (() => through(corners.toSpliced(index, 1)));
    const halfway = [0, 1].map((axis) => middle([corner[axis], next[axis]]));
    return [
      { name: `Corner ${index + 1}`, at: corner, moved: (point) => through(corners.with(index, point)), removed },
      {
        name: `New corner ${index + 2}`,
        at: halfway,
        moved: (point) => through(corners.toSpliced(index + 1, 0, point)),
        isMinor: true,
      },
    ];
  });
}

function addHandle(group, { id }, { name, at, moved, removed, isMinor }, preview) {
  const icon = L.divIcon({ className: isMinor ? "handle minor" : "handle", iconSize: [TARGET_PIXELS, TARGET_PIXELS] });
  const marker = L.marker(placed([at])[0], {
    icon,
    draggable: true,
    title: name,
    zIndexOffset: isMinor ? -1000 : 0,
  }).addTo(group);
  const shapeAt = (latlng) => {
    const [x, y] = rounded(latlng);
    return moved([near(x, at[0]), y]);
  };
  focusable(marker.getElement(), name).ariaLabel = name;
  marker.on("drag", () => preview(shapeAt(marker.getLatLng())));
  marker.on("dragend", () => reshape(id, shapeAt(marker.getLatLng())));
  // Or the chart would take the first click of two, and put the handles away.
  marker.on("click", L.DomEvent.stopPropagation);
  marker.on("dblclick contextmenu", () => removed && reshape(id, removed()));
  marker.on("keydown", ({ originalEvent: event }) => {
    if (["Delete", "Backspace"].includes(event.key) && removed) reshape(id, removed());
    if (!(event.key in NUDGES)) return;
    L.DomEvent.stop(event);
    if (isMinor) marker.getElement().dataset.focus = name.replace("New corner", "Corner");
    const nudge = L.point(NUDGES[event.key]).multiplyBy(event.shiftKey ? 20 : 4);
    reshape(id, shapeAt(map.unproject(map.project(marker.getLatLng()).add(nudge))));
  });
}
