// The glider's own track, and what its orders would have it do.

import { ahead, contains, distance, ellipse, extentOf, onEarth, unwrapped } from "../geometry.js";
import { state, watch } from "../state.js";
import { showTime } from "../work/flows.js";
import { changedSince } from "../work/places.js";
import { fit, viewExtent } from "./map.js";
import { drawnResult } from "./results.js";
import { shapeLayer } from "./shapes.js";

const MOST_MARKED_FIXES = 200;

export function startGlider() {
  const draw = shapeLayer("glider");
  watch(["track", "orders", "frame", "places"], () => draw([...trackShapes(), ...orderShapes()]));
  watch(["track"], () => {
    if (state.track && onEarth() && !drawnResult() && !contains(viewExtent(), state.track.vehicles[0].last))
      fit(state.track, 0.3);
  });
  let wasAstray = false;
  watch(["orders"], () => {
    if (!state.orders || !drawnResult()) return;
    const { time, x, y } = state.orders.fix;
    showTime(time);
    const [west, east, south, north] = state.result.layers.view;
    const both = extentOf([
      [west, south],
      [east, north],
      [x, y],
    ]);
    // A wrong log takes the view far out, and the right one brings it back.
    if (wasAstray || !contains(viewExtent(), [x, y])) fit(both, 0.1);
    wasAstray = !contains({ x: [west, east], y: [south, north] }, [x, y]);
  });
}

function trackShapes() {
  if (!state.track || !onEarth()) return [];
  const { fixes, vehicles } = state.track;
  const lines = new Map(vehicles.map(({ name }) => [name, []]));
  for (const { vehicle, x, y } of fixes) lines.get(vehicle).push([x, y]);
  return [
    { kind: "track", parts: [...lines.values()].map(unwrapped) },
    { kind: "fix", parts: fixes.slice(-MOST_MARKED_FIXES).map(({ x, y }) => [[x, y]]) },
    { kind: "last_fix", parts: vehicles.slice(0, MOST_MARKED_FIXES).map(({ last }) => [last]) },
  ];
}

function orderShapes() {
  const { advice, fix, stops, holdsInstead } = state.orders ?? {};
  if (!advice || !drawnResult() || changedSince(state.result).length) return [];
  const here = [fix.x, fix.y];
  const { ellipse: next, waypoint } = holdsInstead ? {} : advice;
  return [
    next && { kind: "next", parts: [ellipse(next.center, next.semi_major, next.semi_minor, next.orientation)] },
    stops.length && { kind: "legs", parts: [unwrapped([here, ...stops])] },
    stops.length && { kind: "stop", name: "HOLD", parts: stops.toReversed().map((stop) => [stop]) },
    waypoint && { kind: "heading", parts: arrow(here, advice.heading, distance(here, waypoint)) },
  ].filter(Boolean);
}

function arrow(from, heading, length) {
  const tip = ahead(from, heading, length);
  return [
    [from, tip],
    [ahead(tip, heading + 155, length / 4), tip, ahead(tip, heading - 155, length / 4)],
  ];
}
