// How each kind of shape is drawn and named. Beside `label`, `form`, `edge` and `fixed`, these are Leaflet's path options.

const line = (label, color, weight, more) => ({ label, form: "lines", color, weight, ...more });
const area = (label, color, fillOpacity, more) => ({ label, form: "area", color, weight: 2, fillOpacity, ...more });
const dot = (label, color, radius, more) => ({ label, form: "points", color, radius, ...more });
const patch = (label, color) => area(label, color, 1, { weight: 0, fixed: true });
// What a glider must respect, or is told to do, cannot be switched off.
const fixed = true;

export const KINDS = {
  streaks: line("Currents", "#12324a", 1.2),
  model_land: patch("Land in the forecast", "#d9ccac"),
  gap: patch("No data", "#aab0b7"),
  no_value: patch("No value", "#eef0f2"),
  land: patch(null, "#ece6d6"),
  coast: line("Coast (Natural Earth)", "#4a4030", 0.9, { fixed }),
  isobath: line("Isobaths", "#46525c", 0.8),

  stay_in: area("Area to stay in", "#17262e", 0, { weight: 2.5, fixed }),
  area_path: line("Path of the area", "#17262e", 1, { dashArray: "2 4" }),
  keep_out: area("Keep out", "#d7191c", 0.2, { fixed }),
  no_surfacing: area("No surfacing", "#7b3294", 0.15, { dashArray: "6 5", fixed }),
  shallows: area("Too shallow", "#8c510a", 0.25, { weight: 1, fixed }),
  destination: area("Destination", "#00805c", 0.15, { fixed }),
  release_area: area("Release area", "#00805c", 0, { dashArray: "6 5" }),
  corral: area("Corral", "#e7298a", 0),
  grid: area("Part to study", "#0b5d80", 0, { dashArray: "8 6", fixed }),
  sketch: line(null, "#e08a00", 2.5),
  corner: dot(null, "#e08a00", 5),
  launch: dot("Launch", "#e7298a", 7, { fixed }),
  start: dot("Start", "#e66100", 5, { fixed }),
  goal: dot("Destination", "#00805c", 6, { fixed }),

  repelling: line("Repelling ridges", "#f0502d", 1.4),
  attracting: line("Attracting ridges", "#f0389f", 1.4),
  isochrone: line("Isochrones", "#222222", 1),
  anticlockwise: area("Anticlockwise eddy", "#0040c0", 0.06, { weight: 2.5 }),
  clockwise: area("Clockwise eddy", "#d7191c", 0.06, { weight: 2.5 }),
  eddy_path: line("Path of its centre", "#222222", 1),
  attractor: dot("Attractor", "#111111", 6),
  saddle: dot("Saddle", "#888888", 5),
  path: line("Drift", "#5e2b97", 1.6),
  inside: dot("End", "#5e2b97", 5),
  escaped: dot("Escaped", "#d55e00", 3.5),
  beached: dot("Beached", "#b00020", 5),
  left_data: dot("Left the data", "#222222", 4),
  observed: dot("Observed", "#222222", 2.5),
  predicted: line("Forecast drift", "#d55e00", 1.3),
  likely_track: line("Likely tracks", "#6a51a3", 1, { opacity: 0.35 }),
  lost: dot("Lost or late", "#7a0019", 4),
  route: line("Expected route", "#4a1486", 3),
  recovery: area("At recovery, 95%", "#0b5d80", 0.1, { dashArray: "6 5" }),

  track: line("Track so far", "#111111", 2),
  fix: dot(null, "#111111", 3),
  last_fix: dot("Last fix", "#ffc400", 8, { edge: "#111111", fixed }),
  heading: line("Heading to fly", "#e66100", 3.5, { fixed }),
  next: area("Next surfacing, 95%", "#e66100", 0.15, { weight: 1.5, fixed }),
  legs: line("Waypoints in the files", "#00695c", 2, { dashArray: "5 5", fixed }),
  stop: dot(null, "#00695c", 4),
};

export function pathOptions(kind) {
  const { label: _, fixed: __, form, edge = "#ffffff", ...style } = KINDS[kind];
  return form === "points" ? { ...style, color: edge, weight: 1.3, fillColor: style.color, fillOpacity: 1 } : style;
}

/** A small picture of the kind, for a legend or a list. */
export function swatch(kind) {
  const { form, color, weight, dashArray, fillOpacity = 0 } = KINDS[kind];
  const outlines = { lines: "M1 7h18", area: "M1.5 1.5h17v11h-17z", points: "M5 7a5 5 0 1 0 10 0a5 5 0 1 0-10 0" };
  const make = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const attribute of Object.entries(attributes)) node.setAttribute(...attribute);
    return node;
  };
  const picture = make("svg", { class: "swatch", viewBox: "0 0 20 14", "aria-hidden": true });
  const stroke = {
    stroke: weight === 0 ? "#888888" : color,
    "stroke-width": Math.min(weight || 0.6, 2.5),
    "stroke-dasharray": dashArray ? "4 2" : "none",
  };
  picture.append(
    make("path", { d: outlines[form], fill: color, "fill-opacity": form === "points" ? 1 : fillOpacity, ...stroke }),
  );
  return picture;
}
