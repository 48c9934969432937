// The open plan again: on the chart's currents and places, from the last fix, with its other inputs as they were.

import { state } from "../state.js";
import { DAY, isoTime, spanText, timeNumber, timeText } from "../words.js";
import { isDated, presentIn, timeLeft } from "./flows.js";
import { submit } from "./job.js";
import { chartPlacesFor, firstDestinations, placeInputs, planRoles, setPlaces } from "./places.js";

const OF_THE_OLD_RUN = ["start", "release", "track", "step", "also_fly_in"];

/** Stated outright: left to its defaults, a plan that could not start there would start somewhere else. */
export function fromLastFix() {
  if (state.surfacing) throw new Error("The newest fixes have not been read. Wait for them, or go on without them.");
  if (!state.track) return {};
  const { id, vehicles, time } = state.track;
  if (timeLeft(timeNumber(time[1])) <= 0)
    throw new Error(`These currents end before the last fix, of ${timeText(time[1])}. Drop a newer forecast.`);
  return { track: id, start: vehicles[0].time[1], release: vehicles[0].last };
}

export async function planAgain() {
  const { result, flow, job } = state;
  const { inputs, defaulted = [] } = result.summary;
  const dropped = [...OF_THE_OLD_RUN, ...defaulted, ...planRoles(result.process)];
  const kept = Object.fromEntries(Object.entries(inputs).filter(([name]) => !dropped.includes(name)));
  const passed = destinationsPassed(result);
  const places = placeInputs(
    { inputs: {} },
    chartPlacesFor(result).filter((place) => !passed.includes(place)),
  );
  const next = {
    ...kept,
    ...places,
    flow: { ...inputs.flow, id: flow.id, bathymetry: seabedAfter(inputs.flow) },
    ...fromLastFix(),
  };
  next.start ??= launchTime(defaulted.includes("start") ? undefined : inputs.start);
  await submit(result.process, isDated(flow) ? retimed(next, result.summary) : next, job.name);
  setPlaces(state.places.filter((place) => !passed.includes(place)));
}

/** A launch that is past, or before these currents, moves to the time at which a new question would start. */
function launchTime(given) {
  if (!isDated(state.flow)) return given;
  const present = presentIn(state.flow);
  return timeNumber(given) >= (present ?? timeNumber(state.flow.time[0])) ? given : present && isoTime(present);
}

/** The sea bed outlasts a forecast, unless the new one brings as good a one. Undefined means the new one's own. */
function seabedAfter(flow) {
  const before = state.datasets.find(({ id }) => id === (flow.bathymetry ?? flow.id));
  const isKept = before?.kind === "bathymetry" || seabedRank(before) > seabedRank(state.flow);
  return isKept ? before.id : undefined;
}

function seabedRank(dataset) {
  if (!dataset?.max_water_depth) return 0;
  return dataset.water_depth_is_bound ? 1 : 2;
}

/** Those of the chart's destinations that the plan has left behind. */
function destinationsPassed({ summary }) {
  const planned = summary.inputs.destinations ?? [];
  if (planned.length < 2 || !state.track) return [];
  const next = state.boundFor ?? state.orders?.advice?.route.destination;
  if (next === undefined)
    throw new Error("Choose the destination that the glider is bound for, under “At a surfacing”.");
  return firstDestinations(state.result, next);
}

/** A deadline stays where it was in the calendar. A duration starts afresh, and ends with the forecast if it must. */
function retimed(inputs, { start, duration, recovery }) {
  const from = timeNumber(inputs.start ?? state.flow.time[0]);
  const left = timeLeft(from);
  const timed = { ...inputs };
  if (inputs.deadline) timed.deadline = isoTime(timeNumber(start) + duration * DAY);
  if (inputs.recovery_time) timed.recovery_time = timeNumber(recovery.time) > from ? recovery.time : undefined;
  if (inputs.duration) {
    const endsAnyway = inputs.deadline || inputs.stay_in?.kind === "moving_circle" || left <= 0;
    timed.duration = endsAnyway ? undefined : spanText(Math.min(duration * DAY, left));
  }
  return timed;
}
