// Positions, times and figures as a pilot reads them.

import { near, onEarth } from "./geometry.js";

export const HOUR = 3.6e6;
export const DAY = 24 * HOUR;

export const figure = (value, digits = 3) => String(+value.toPrecision(digits));

/** Rounded down, so that no risk is shown as none. */
export const percent = (share) => `${(Math.floor(1000 * share + 1e-9) / 10).toFixed(1)}%`;

export const bearingText = (degrees) => `${String(Math.round(degrees + 360) % 360).padStart(3, "0")}°`;

export const lengthText = (length) => figure(length) + (onEarth() ? " km" : "");

export function positionText([x, y], decimals = 2) {
  if (!onEarth()) return `${figure(x, 6)}, ${figure(y, 6)}`;
  return `${angleText(y, "NS", decimals)} ${angleText(near(x, 0), "EW", decimals)}`;
}

function angleText(degrees, hemispheres, decimals) {
  // Rounded before it is split, so that 59.999 minutes carry into the degrees.
  const perDegree = 60 * 10 ** decimals;
  const ticks = Math.round(Math.abs(degrees) * perDegree);
  const minutes = ((ticks % perDegree) / 10 ** decimals).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(ticks / perDegree)}°${minutes}'${hemispheres[degrees < 0 && ticks ? 1 : 0]}`;
}

/** The service writes a time as ISO 8601, or as a number on a flow without dates. No offset means UTC. */
export function timeNumber(time) {
  if (typeof time !== "string") return time;
  const text = time
    .trim()
    .toUpperCase()
    .replace(/ ?UTC$/, "")
    .replace(" ", "T");
  const iso = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/.exec(text);
  return iso ? Date.parse(iso[1] && !iso[2] ? `${text}Z` : text) : Number.NaN;
}

export const isoTime = (milliseconds) => new Date(Math.round(milliseconds)).toISOString().replace(".000", "");

export const timeText = (time) =>
  typeof time === "string"
    ? `${isoTime(timeNumber(time)).slice(0, 16).replace("T", " ")} UTC`
    : `t = ${figure(time, 5)}`;

/** As a spec takes it, rounded down. */
export function spanText(milliseconds) {
  const units = [
    [DAY, "d"],
    [HOUR, "h"],
    [60_000, "min"],
    [1000, "s"],
  ];
  const seconds = 1000 * Math.floor(milliseconds / 1000 + 1e-3);
  const [size, unit] = units.find(([each]) => seconds % each === 0);
  return `${seconds / size}${unit}`;
}

export const filesText = ({ files }) => files[0] + (files.length > 1 ? ` and ${files.length - 1} more` : "");

export const fixesText = ({ fix_count }) => `${fix_count} fix${fix_count > 1 ? "es" : ""}`;

export function trackText({ vehicles, time }) {
  return `${vehicles.length > 1 ? `${vehicles.length} vehicles` : vehicles[0].name}, to ${timeText(time[1])}`;
}
