// The pilot's questions. Each is a process, with the places that it needs and the few inputs that are not folded away.

import { getJson } from "../api.js";
import { button, byId, fill, guarded } from "../dom.js";
import { recall, remember, state, turns, update, watch } from "../state.js";
import { canRun } from "../work/flows.js";

const GLIDER = [
  "vehicle.model",
  "vehicle.speed",
  "vehicle.surfacing_interval",
  "flow.depth",
  "vehicle.min_water_depth",
];

export const QUESTIONS = {
  "loiter-plan": {
    title: "Stay here",
    about: "Where to launch, and when to fly or drift, to stay in an area on the least battery.",
    needs: ["stay_in"],
    shown: ["start", "duration", ...GLIDER],
    action: "Plan",
  },
  "route-plan": {
    title: "Go there",
    about: "The quickest way through the destinations, or the thriftiest that meets a deadline.",
    needs: ["release", "destinations"],
    shown: ["start", "deadline", ...GLIDER],
    action: "Plan",
  },
  trajectories: {
    title: "Where will it drift?",
    about: "Where the currents carry whatever is released. A negative duration shows where it came from.",
    needs: ["points"],
    shown: ["start", "duration", "flow.depth"],
  },
  eddies: {
    title: "Where are the eddies?",
    about: "The eddies that hold their water, ranked as places to loiter.",
    shown: ["start", "duration", "flow.depth"],
  },
  "forecast-check": {
    title: "How good is this forecast?",
    about: "How wrong it was along the track of a glider or a drifter.",
    shown: ["horizon", "flow.depth"],
  },
};
const descriptions = new Map();
const newTurn = turns();

export async function chooseStudy(id) {
  const isLatest = newTurn();
  remember("study", id);
  if (id && !descriptions.has(id)) descriptions.set(id, await getJson(`processes/${id}?dialect=json-schema`));
  // A copy, so that choosing the same question again offers its missing place again.
  if (isLatest()) update({ study: id ? { ...descriptions.get(id) } : null, tool: null, sketch: [] });
}

export function startQuestions() {
  const choose = guarded(chooseStudy);
  const buttons = Object.entries(QUESTIONS).map(([id, { title }]) => button(title, () => choose(id), { value: id }));
  fill(byId("questions"), ...buttons);
  byId("process").onchange = ({ target }) => choose(target.value);
  watch(["flow"], () => {
    const others = state.processes.filter(({ id }) => canRun(id) && !(id in QUESTIONS));
    fill(byId("process"), new Option("Another study…", ""), ...others.map(({ id, title }) => new Option(title, id)));
    byId("process").hidden = !others.length;
    for (const each of buttons) each.hidden = !canRun(each.value);
    const wanted = state.study?.id ?? recall("study");
    if (wanted && !canRun(wanted)) update({ study: null });
    else if (wanted && !state.study) choose(wanted);
  });
  watch(["study", "flow"], () => {
    const id = state.study?.id ?? "";
    for (const each of buttons) each.ariaPressed = String(each.value === id);
    byId("process").value = id in QUESTIONS ? "" : id;
    byId("asking").hidden = !id;
    byId("about").textContent = QUESTIONS[id]?.about ?? state.study?.description.replaceAll("`", "");
    byId("run").textContent = QUESTIONS[id]?.action ?? "Run";
  });
}
