// The form of one study on one flow: a few inputs in a pilot's words, and the rest folded away.

import { element, folded } from "../dom.js";
import { recall, remember, state } from "../state.js";
import { DAY, filesText, isoTime, spanText, timeNumber, timeText } from "../words.js";
import { isDated, presentIn, timeLeft } from "../work/flows.js";
import { isPlan, ROLES } from "../work/places.js";
import { branches, buildForm } from "./form.js";
import { QUESTIONS } from "./questions.js";

const USUALLY_SHOWN = ["start", "duration", "max_duration"];
const LABELS = {
  start: "Start, UTC",
  deadline: "Arrive by, or within",
  horizon: "Miss after",
  "vehicle.model": "Glider",
  "vehicle.surfacing_interval": "Surfaces every",
  "vehicle.min_water_depth": "Least water depth",
  "flow.depth": "Currents at depth",
};
const LONGEST_DAYS = { "loiter-plan": 30, trajectories: 10 };

/** Gives {node, fields, read(), save(), showDefaults()}. */
export function studyForm(study, flow) {
  const form = buildForm(schemasOf(study, flow));
  // The glider and the flow's settings are the same from one study to the next.
  const keys = {
    own: `inputs:${state.frame}:${study.id}`,
    flow: `flow:${state.frame}`,
    vehicle: `vehicle:${state.frame}`,
  };
  const exampleFlow = study.example.inputs.flow?.kind ?? (study.id === "radial" ? "limit_cycle" : "double_gyre");
  const example = flow.id === exampleFlow ? study.example.inputs : {};
  const vehicle = isPlan(study.id) && { vehicle: recall(keys.vehicle) ?? (flow.geographic ? { model: "slocum" } : {}) };
  form.set({ ...(recall(keys.own) ?? example), flow: recall(keys.flow) ?? flow.model, ...vehicle });
  const control = (path) => form.node.querySelector(`[data-path="${path}"]`);
  const controls = Object.fromEntries(
    shownPaths(study, flow)
      .map((path) => [path, control(path)])
      .filter(([, node]) => node),
  );
  nameOptions(control("vehicle.model"), { "": "Another", slocum: "Slocum", seaglider: "Seaglider" });
  nameOptions(control("flow.bathymetry"), {
    "": "The dataset's own",
    ...Object.fromEntries(seabeds().map((each) => [each.id, filesText(each)])),
  });
  const shown = Object.entries(controls).map(([path, node]) => promoted(node, flow.geographic && LABELS[path]));
  const more = folded("More inputs", form.node);
  more.open = flow.id === "formula";
  return {
    node: element("div", {}, element("div", { className: "fields" }, ...shown), more),
    fields: form.fields,
    read() {
      const given = form.get();
      const inputs = { ...defaultsOf(study, flow, given), ...given };
      if (isDated(flow) && timeNumber(inputs.start)) inputs.start = isoTime(timeNumber(inputs.start));
      if (study.inputs.flow)
        inputs.flow = { ...(flow.model ? { kind: flow.id } : { kind: "dataset", id: flow.id }), ...given.flow };
      return inputs;
    },
    save() {
      const given = form.get();
      remember(keys.own, given);
      if (study.inputs.flow) remember(keys.flow, given.flow);
      if (vehicle) remember(keys.vehicle, given.vehicle ?? {});
    },
    showDefaults() {
      const texts = placeholdersOf(study, flow, form.get());
      for (const [path, node] of Object.entries(controls))
        node.placeholder = texts[path] ?? (node.placeholder || "automatic");
      if (controls.start) controls.start.parentNode.hidden = startsAtFix(study);
    },
  };
}

const seabeds = () => state.datasets.filter(({ kind }) => kind === "bathymetry");

const startsAtFix = (study) => isPlan(study.id) && Boolean(state.track);

/** The chart chooses the flow and the track, and alone gives a plan its places. */
function schemasOf(study, flow) {
  const isDrawn = (name) => isPlan(study.id) && name in ROLES && !(name === "stay_in" && study.id === "route-plan");
  const inputs = Object.entries(study.inputs).filter(([name]) => name !== "track" && !isDrawn(name));
  const schemas = Object.fromEntries(inputs.map(([name, { schema }]) => [name, schema]));
  if (!schemas.flow) return schemas;
  const chosen = branches(schemas.flow).find(
    (form) => form.properties.kind.const === (flow.model ? flow.id : "dataset"),
  );
  const { kind: _, id: __, ...properties } = chosen.properties;
  if (properties.bathymetry) properties.bathymetry = { enum: seabeds().map(({ id }) => id) };
  return { ...schemas, flow: { properties } };
}

function shownPaths(study, flow) {
  const absent = {
    "flow.depth": !flow.depth_range,
    "vehicle.min_water_depth": !flow.max_water_depth && !seabeds().length,
  };
  const paths = (QUESTIONS[study.id]?.shown ?? USUALLY_SHOWN).filter((path) => !absent[path]);
  return seabeds().length && flow.geographic ? [...paths, "flow.bathymetry"] : paths;
}

function promoted(control, label) {
  const field = control.parentNode;
  if (label) field.querySelector("label").textContent = label;
  const hint = field.querySelector(".hint");
  control.title = hint?.textContent ?? "";
  hint?.remove();
  return field;
}

function nameOptions(select, names) {
  for (const option of select?.options ?? []) option.text = names[option.value] ?? option.text;
}

function startOf(study, flow, given) {
  if (startsAtFix(study)) return timeNumber(state.track.time[1]);
  return timeNumber(given.start) || (presentIn(flow) ?? timeNumber(flow.time[0]));
}

const usualSpan = (study, start) => spanText(Math.max(Math.min(LONGEST_DAYS[study.id] * DAY, timeLeft(start)), 0));

/** Where a pilot's default is not the service's: a question starts now, and a drift has a round length. */
function defaultsOf(study, flow, given) {
  if (!isDated(flow) || !QUESTIONS[study.id]?.shown.includes("start")) return {};
  return {
    ...(presentIn(flow) && { start: isoTime(presentIn(flow)) }),
    ...(study.id === "trajectories" && { duration: usualSpan(study, startOf(study, flow, given)) }),
  };
}

function placeholdersOf(study, flow, given) {
  if (!isDated(flow) || !(study.id in QUESTIONS)) return {};
  return {
    start: timeText(isoTime(startOf(study, flow, {}))).replace(" UTC", ""),
    duration: study.id in LONGEST_DAYS ? usualSpan(study, startOf(study, flow, given)) : undefined,
    deadline: "as soon as it can",
    horizon: "1d",
    "vehicle.speed": given.vehicle?.model === "seaglider" ? "0.23m/s" : "0.25m/s",
    "vehicle.surfacing_interval": "6h",
    "vehicle.min_water_depth": "none; or 200m",
    "flow.depth": `as uploaded; or 0..${Math.min(200, Math.floor(flow.depth_range?.[1]))}m`,
  };
}
