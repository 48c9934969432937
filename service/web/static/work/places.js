// The places on the chart, and the inputs that they stand for.
// A place is {id, role, name, shape}. A shape is a spec's region with plain numbers for radii, or {kind: "point", center}.

import { ellipse, middle, near, onEarth, unwrapped } from "../geometry.js";
import { remember, state, update } from "../state.js";
import { timeNumber } from "../words.js";

const AREAS = ["circle", "polygon"];

export const ROLES = {
  stay_in: { title: "Area to stay in", kinds: AREAS, single: true },
  release: { title: "Launch point", kinds: ["point"], single: true },
  destinations: { title: "Destination", kinds: ["point", ...AREAS] },
  points: { title: "Release point", kinds: ["point"] },
  center: { title: "Centre", kinds: ["point"], single: true },
  keep_out: { title: "Keep out", kinds: AREAS },
  no_surfacing: { title: "No surfacing", kinds: AREAS },
  grid: { title: "Part to study", kinds: ["box"], single: true },
};
const PLAN_ROLES = {
  "loiter-plan": ["stay_in", "release", "keep_out", "no_surfacing"],
  "route-plan": ["release", "destinations", "keep_out", "no_surfacing"],
};
const METRES = { mm: 1e-3, mi: 1e-3, c: 1e-2, m: 1, k: 1000, n: 1852 }; // by the first letters of a unit
const NODES_ALONG = 41;

export const isPlan = (process) => process in PLAN_ROLES;

/** A refusal names places as a spec does, and the pilot knows them by their titles. */
export function withPlacesNamed(message, inputs) {
  const names =
    /`(stay_in|release|keep_out|no_surfacing)`|\b(stay_in|release|keep_out|no_surfacing|destinations)(?:\.(\d+))?(?=:)/g;
  return message.replace(names, (_, quoted, field, number) => {
    const role = quoted ?? field;
    const title = role === "release" && inputs.track ? "The last fix" : ROLES[role].title;
    return quoted ? `“${title}”` : title + (role === "destinations" && number ? ` ${number}` : "");
  });
}

export function setPlaces(places) {
  remember(`places:${state.frame}`, places);
  update({ places });
}

/** Gives the new place's id. */
export function addPlace(role, shape, name) {
  const id = 1 + Math.max(0, ...state.places.map((place) => place.id));
  const others = state.places.filter((place) => place.role !== role || !ROLES[role].single);
  setPlaces([...others, { id, role, name, shape }]);
  return id;
}

export const reshape = (id, shape) =>
  setPlaces(state.places.map((place) => (place.id === id ? { ...place, shape } : place)));

export const removePlace = (id) => setPlaces(state.places.filter((place) => place.id !== id));

/** A plan with a track starts from its last fix. */
export const planRoles = (process) => PLAN_ROLES[process].filter((role) => role !== "release" || !state.track);

export function rolesOf(study) {
  if (!study) return [];
  if (isPlan(study.id)) return planRoles(study.id);
  // A release that has a `spacing` is a region, and never a point.
  const takes = (role) => inputOf(study, role) in study.inputs && !(role === "release" && "spacing" in study.inputs);
  return Object.keys(ROLES).filter(takes);
}

const inputOf = (study, role) => (role === "destinations" && "destination" in study.inputs ? "destination" : role);

/** The inputs of which a study takes only one. */
export const alternativesOf = (study) =>
  "destination" in study.inputs ? ["release", "destination"] : ["release", "points", "grid"];

/** Of alternatives, and of several where it takes one, a study uses the newest. */
export function usedBy(study) {
  const roles = rolesOf(study);
  const places = state.places.filter(({ role }) => roles.includes(role));
  const competes = ({ role }) => alternativesOf(study).includes(inputOf(study, role));
  const newest = places.findLast(competes);
  const goesWith = (place) => place.role === newest.role && inputOf(study, place.role) !== "destination";
  return places.filter((place) => !competes(place) || place === newest || goesWith(place));
}

export function placeInputs(study, places) {
  const inputs = {};
  for (const { role, shape } of places) {
    const name = inputOf(study, role);
    if (role === "grid") inputs.grid = gridOver(shape, study.inputs.grid.form?.nodes_along ?? NODES_ALONG);
    else if (ROLES[role].single || name === "destination") inputs[name] = asInput(shape);
    else inputs[name] = [...(inputs[name] ?? []), asInput(shape)];
  }
  // Points on both sides of 180 would otherwise give a result as wide as the world.
  if (inputs.points) inputs.points = unwrapped(inputs.points);
  return inputs;
}

function gridOver({ x, y }, along) {
  const sides = [(x[1] - x[0]) * (onEarth() ? Math.cos((middle(y) * Math.PI) / 180) : 1), y[1] - y[0]];
  const [nx, ny] = sides.map((side) => Math.max(3, Math.round((along * side) / Math.max(...sides))));
  return { x, y, nx, ny };
}

const withRadii = (region, convert) => ({
  ...region,
  ...("radius" in region && { radius: convert(region.radius) }),
  ...(region.path && { path: region.path.map((circle) => withRadii(circle, convert)) }),
});

const asInput = (shape) =>
  shape.kind === "point" ? shape.center : withRadii(shape, (radius) => (onEarth() ? `${radius}km` : radius));

/** From a spec's point or region, on a flow whose lengths are in `unit`. */
export function asShape(input, unit = "km") {
  if (Array.isArray(input)) return { kind: "point", center: input };
  const { type: _, ...region } = input;
  return withRadii(region, (radius) => {
    const [, number, given] = /^\s*([\d.]+(?:e[+-]?\d+)?)\s*(.*?)\s*$/i.exec(radius);
    return given && given !== unit ? (number * metresIn(given)) / metresIn(unit) : +number;
  });
}

const metresIn = (unit) => Object.entries(METRES).find(([start]) => unit.toLowerCase().startsWith(start))[1];

/** The places that a finished plan was made for. */
function placesOfPlan({ process, summary }) {
  return planRoles(process).flatMap((role) => {
    const given = role === "release" && summary.inputs.track ? undefined : summary.inputs[role];
    const inputs = ROLES[role].single ? [given] : (given ?? []);
    return inputs.filter(Boolean).map((input) => ({ role, shape: asShape(input, summary.length_unit) }));
  });
}

export const chartPlacesFor = ({ process }) => state.places.filter(({ role }) => planRoles(process).includes(role));

const numbersOf = ({ kind, center, radius, coordinates, x, y, path }) => [
  kind,
  center,
  radius,
  coordinates,
  x,
  y,
  path?.map(numbersOf),
];

const signatures = (places, role) =>
  places.filter((place) => place.role === role).map(({ shape }) => JSON.stringify(numbersOf(shape)));

/** The titles of the roles whose places on the chart are not the plan's. */
export function changedSince(plan) {
  if (plan.frame !== state.frame) return [];
  const planned = placesOfPlan(plan);
  // A plan that was made from a fix has no launch point.
  const matters = (role) => role !== "release" || !plan.summary.inputs.track;
  const differs = (role) => matters(role) && signatures(planned, role).join() !== signatures(state.places, role).join();
  return planRoles(plan.process)
    .filter(differs)
    .map((role) => ROLES[role].title);
}

/** The places on the chart that are still the first `count` of the plan's destinations. */
export function firstDestinations(plan, count) {
  const first = signatures(placesOfPlan(plan), "destinations").slice(0, count);
  const drawn = state.places.filter(({ role }) => role === "destinations").slice(0, count);
  return drawn.filter((place) => first.includes(signatures([place], "destinations")[0]));
}

export function restorePlaces(plan) {
  setPlaces(state.places.filter(({ role }) => !planRoles(plan.process).includes(role)));
  for (const { role, shape } of placesOfPlan(plan)) addPlace(role, shape);
}

/** The rings of an area. One that moves is where it is at the slider's time. */
export function ringsOf(shape) {
  if (shape.kind === "circle") return [ellipse(shape.center, shape.radius)];
  if (shape.kind === "polygon") return shape.coordinates;
  if (shape.kind === "multipolygon") return shape.coordinates.flat();
  if (shape.kind === "moving_circle") return ringsOf(circleAt(shape.path, state.time));
  const [[west, east], [south, north]] = ["x", "y"].map((axis) =>
    [0, 1].map((end) => shape[axis][end] ?? state.flow[axis][end]),
  );
  return [
    [
      [west, south],
      [east, south],
      [east, north],
      [west, north],
    ],
  ];
}

function circleAt(path, time) {
  const later = Math.min(
    Math.max(path.findLastIndex((circle) => timeNumber(circle.time) <= time) + 1, 1),
    path.length - 1,
  );
  const [a, b] = [path[later - 1], path[later]];
  const share = Math.min(Math.max((time - timeNumber(a.time)) / (timeNumber(b.time) - timeNumber(a.time)), 0), 1);
  const between = (from, to) => from + share * (to - from);
  const center = [between(a.center[0], near(b.center[0], a.center[0])), between(a.center[1], b.center[1])];
  return { kind: "circle", center, radius: between(a.radius, b.radius) };
}

export const pointsOf = (shape) => (shape.kind === "point" ? [shape.center] : ringsOf(shape).flat());
