// Points are [x, y]. On the Earth, a sphere of 6,371 km, they are degrees east and north, and lengths are km.

import { state } from "./state.js";

const EARTH_RADIUS = 6371;
const RADIAN = 180 / Math.PI;
const CIRCLE_SIDES = 120;
const { asin, atan2, cos, sin, sqrt } = Math;

export const onEarth = () => state.frame === "earth";

/** The same longitude within 180 degrees of `meridian`. */
export const near = (x, meridian) => (onEarth() ? x - 360 * Math.round((x - meridian) / 360) : x);

export const middle = ([low, high]) => (low + high) / 2;

export function distance([x0, y0], [x1, y1]) {
  if (!onEarth()) return Math.hypot(x1 - x0, y1 - y0);
  const [south, north, apart] = [y0, y1, x1 - x0].map((degrees) => degrees / RADIAN);
  const haversine = sin((north - south) / 2) ** 2 + cos(south) * cos(north) * sin(apart / 2) ** 2;
  return 2 * EARTH_RADIUS * asin(sqrt(Math.min(haversine, 1)));
}

/** The point at this length along a bearing, in degrees from north. Its longitude runs on from x. */
export function ahead([x, y], degrees, length) {
  const bearing = degrees / RADIAN;
  if (!onEarth()) return [x + length * sin(bearing), y + length * cos(bearing)];
  const angle = length / EARTH_RADIUS;
  const height = sin(y / RADIAN) * cos(angle) + cos(y / RADIAN) * sin(angle) * cos(bearing);
  const turn = atan2(sin(bearing) * sin(angle) * cos(y / RADIAN), cos(angle) - sin(y / RADIAN) * height);
  return [x + RADIAN * turn, RADIAN * asin(height)];
}

/** `orientation` is the bearing of the major axis. */
export function ellipse(center, major, minor = major, orientation = 0) {
  return Array.from({ length: CIRCLE_SIDES }, (_, side) => {
    const phase = (2 * Math.PI * side) / CIRCLE_SIDES;
    const [along, across] = [major * cos(phase), minor * sin(phase)];
    return ahead(center, orientation + RADIAN * atan2(across, along), Math.hypot(along, across));
  });
}

/** A line whose longitudes run on across 180. */
export function unwrapped(points) {
  const line = [];
  for (const [x, y] of points) line.push([near(x, line.at(-1)?.[0] ?? x), y]);
  return line;
}

/** {x: [west, east], y: [south, north]} of points, which are taken near the first. */
export function extentOf(points) {
  const ends = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  return { x: ends(points.map(([x]) => near(x, points[0][0]))), y: ends(points.map(([, y]) => y)) };
}

export function contains(extent, [x, y]) {
  const within = (value, [low, high]) => low <= value && value <= high;
  return within(near(x, middle(extent.x)), extent.x) && within(y, extent.y);
}
