// Finding places among evenly spaced nodes: {x: [first, last], y: [first, last], nx, ny}.

import { middle, near, onEarth } from "../geometry.js";
import { LAST_LATITUDE } from "./map.js";

/** In units of nodes. NaN for a place that is more than `reach` of them beyond the outermost. */
export const columnAt = (nodes, x, reach = 0) => position(near(x, middle(nodes.x)), nodes.x, nodes.nx, reach);

export const rowAt = (nodes, y, reach = 0) =>
  onEarth() && Math.abs(y) > LAST_LATITUDE ? Number.NaN : position(y, nodes.y, nodes.ny, reach);

function position(value, [first, last], count, reach) {
  const at = ((value - first) / (last - first)) * (count - 1);
  return at >= -reach && at <= count - 1 + reach ? Math.min(Math.max(at, 0), count - 1) : Number.NaN;
}

/** Undefined off the nodes. */
export const nearest = (nodes, values, column, row) =>
  Number.isNaN(column + row) ? undefined : values[Math.round(row) * nodes.nx + Math.round(column)];

export function bilinear({ nx, ny }, values, column, row) {
  const left = Math.min(Math.floor(column), nx - 2);
  const below = Math.min(Math.floor(row), ny - 2);
  const at = below * nx + left;
  const across = column - left;
  const lower = values[at] + across * (values[at + 1] - values[at]);
  const upper = values[at + nx] + across * (values[at + nx + 1] - values[at + nx]);
  return lower + (row - below) * (upper - lower);
}
