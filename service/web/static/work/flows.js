// The currents that the chart is on: a dataset, a model flow or none.

import { recall, remember, state, update } from "../state.js";
import { isoTime, timeNumber } from "../words.js";

export const MODELS = [
  { id: "double_gyre", title: "Model: the double gyre", x: [0, 2], y: [0, 1], model: {} },
  { id: "limit_cycle", title: "Model: the limit cycle", x: [-2, 2], y: [-2, 2], model: {} },
  {
    id: "formula",
    title: "Model: your own formula",
    x: [0, 2],
    y: [0, 1],
    model: { streamfunction: "0.1*sin(pi*x)*sin(pi*y)", domain: { x: [0, 2], y: [0, 1] } },
  },
];
const NONE = { id: "", geographic: true, x: [-180, 180], y: [-60, 70], studies: [] };
const FOR_DATASETS = ["loiter-plan", "route-plan", "forecast-check"];

export const forecasts = () => state.datasets.filter(({ status, kind }) => status === "ready" && kind === "currents");

/** An id that is unknown gives the newest forecast. */
export function chooseFlow(id) {
  useFlow([...forecasts(), ...MODELS].find((flow) => flow.id === id) ?? forecasts()[0] ?? NONE);
}

/** For a result whose currents have been deleted, or that has none. */
export const chooseNoFlow = (about) => useFlow({ ...NONE, ...about });

export const frameOf = ({ geographic, frame, id }) => (geographic ? "earth" : (frame ?? id));

function useFlow(flow) {
  if (flow.id && flow.id === state.flow?.id) return;
  remember("flow", flow.id);
  const frame = frameOf(flow);
  if (frame !== state.frame) {
    update({ frame, places: recall(`places:${frame}`) ?? [], selected: null, tool: null, sketch: [] });
  }
  update({ flow, currents: null, time: flow.time ? (presentIn(flow) ?? timeNumber(flow.time[0])) : null });
}

/** The last whole hour, if the forecast holds it. */
export function presentIn(flow) {
  const hour = new Date().setUTCMinutes(0, 0, 0);
  return isDated(flow) && timeNumber(flow.time[0]) <= hour && hour < timeNumber(flow.time[1]) ? hour : undefined;
}

export const isDated = (flow) => typeof flow.time?.[0] === "string";

/** The slider's time, as the service takes it. */
export const sliderTime = () => (isDated(state.flow) ? isoTime(state.time) : state.time);

/** Moves the slider as near to a time as the currents go. */
export function showTime(time) {
  if (!state.flow.time || typeof time !== typeof state.flow.time[0]) return;
  const [first, last] = state.flow.time.map(timeNumber);
  update({ time: Math.min(Math.max(timeNumber(time), first), last) });
}

/** Milliseconds of forecast after this time. Steady currents never end. */
export const timeLeft = (start) => (state.flow.time_count > 1 ? timeNumber(state.flow.time[1]) - start : Infinity);

export function canRun(process) {
  const { studies, id } = state.flow;
  return (
    studies?.includes(process) ?? !(FOR_DATASETS.includes(process) || (process === "radial" && id !== "limit_cycle"))
  );
}
