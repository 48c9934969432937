// Asking: the form of the chosen study, its track and its places, sent as a job.

import { byId, fill, reporting } from "../dom.js";
import { extentOf, middle } from "../geometry.js";
import { state, update, watch } from "../state.js";
import { positionText, timeNumber, trackText } from "../words.js";
import { chooseFiles } from "../work/files.js";
import { showTime } from "../work/flows.js";
import { leavePlanForCheck, submit } from "../work/job.js";
import { alternativesOf, isPlan, placeInputs, pointsOf, ROLES, usedBy } from "../work/places.js";
import { fromLastFix } from "../work/replan.js";
import { chooseTrack } from "../work/track.js";
import { markInvalid } from "./form.js";
import { studyForm } from "./inputs.js";
import { missingRole, settledPlaces } from "./places.js";
import { QUESTIONS } from "./questions.js";

let form = null;

export function startStudy() {
  let seabeds;
  watch(["study", "flow"], rebuild);
  watch(["tab", "result"], () => whenReadable(followForm));
  watch(["datasets"], () => {
    const before = seabeds;
    seabeds = state.datasets.filter(({ kind }) => kind === "bathymetry").length;
    if (before !== undefined && before !== seabeds) rebuild();
  });
  watch(["study", "flow", "places", "track"], followChart);
  watch(["study", "flow", "tracks", "track"], showTracks);
  byId("track").onchange = ({ target }) => {
    leavePlanForCheck();
    chooseTrack(target.value);
  };
  byId("add-track").onclick = () => chooseFiles("logs");
  byId("fields").onchange = ({ target }) => {
    whenReadable(followForm, () => form.save());
    if (target.dataset.path === "start" && timeNumber(target.value)) showTime(target.value);
  };
  byId("inputs").onsubmit = (event) => {
    event.preventDefault();
    reporting(byId("input-error"), run)();
  };
}

/** Sets one input of the chosen study. */
export function setInput(name, value) {
  form.fields[name].set(value);
  form.save();
}

function rebuild() {
  form = state.study && state.flow.id ? studyForm(state.study, state.flow) : null;
  fill(byId("fields"), form?.node);
  byId("inputs").dataset.process = state.study?.id ?? "";
  fill(byId("input-error"));
  whenReadable(followForm);
}

/** An input that cannot be read yet is reported when the form is sent. */
function whenReadable(...actions) {
  try {
    for (const action of actions) action();
  } catch (error) {
    if (!error.fields) throw error;
  }
}

/** The chart shows the currents and the sea bed that the result in view used, or else that the study would. */
function followForm() {
  const used = state.tab === "result" && state.result?.summary.inputs.flow;
  const { depth, bathymetry, domain } = (used?.id && used.id === state.flow.id ? used : form?.read().flow) ?? {};
  update({ depth: state.flow.depth_range && depth, bathymetry });
  const isWhole = ["x", "y"].every((axis) => domain?.[axis]?.[0] < domain?.[axis]?.[1]);
  if (isWhole && String([domain.x, domain.y]) !== String([state.flow.x, state.flow.y])) {
    queueMicrotask(() => update({ flow: { ...state.flow, x: domain.x, y: domain.y } }));
  }
  form?.showDefaults();
}

/** The inputs that the chart's places give or rule out. */
function overruled() {
  const drawn = Object.keys(placeInputs(state.study, usedBy(state.study)));
  const alternatives = alternativesOf(state.study);
  return drawn.some((name) => alternatives.includes(name)) ? [...drawn, ...alternatives] : drawn;
}

function followChart() {
  if (!form) return;
  const names = overruled();
  for (const name of [...Object.keys(ROLES), "destination"]) {
    if (form.fields[name]) form.fields[name].node.hidden = names.includes(name);
  }
  byId("job-name").placeholder = `Name: ${usualName()}`;
  whenReadable(() => form.showDefaults());
}

function usualName() {
  const { id, title } = state.study;
  const goal = usedBy(state.study).findLast(({ role }) => role === QUESTIONS[id]?.needs?.at(-1));
  if (!goal) return QUESTIONS[id]?.title ?? title;
  const { x, y } = extentOf(pointsOf(goal.shape));
  const verb = { stay_in: "Stay at", destinations: "Go to", points: "Drift from" }[goal.role];
  return `${verb} ${goal.name ?? positionText([middle(x), middle(y)], 0)}`.slice(0, 200);
}

function showTracks() {
  const { study, flow, track } = state;
  byId("track-choice").hidden = !study?.inputs.track || !flow.geographic;
  if (byId("track-choice").hidden) return;
  const forPlan = isPlan(study.id);
  const suits = ({ status, vehicles }) => status === "ready" && (!forPlan || vehicles.length === 1);
  if (track && !suits(track)) chooseTrack(null);
  const none = forPlan ? "A launch" : flow.synthetic ? "The sample drifters" : "Choose one, or drop its logs";
  const options = state.tracks
    .filter(suits)
    .map((each) => new Option(`${forPlan ? "Last fix of " : ""}${trackText(each)}`, each.id));
  byId("track-label").textContent = forPlan ? "Start from" : "Track";
  fill(byId("track"), new Option(none, ""), ...options);
  byId("track").value = track?.id ?? "";
}

function trackInputs({ id, inputs }) {
  if (!inputs.track || !state.flow.geographic) return {};
  if (isPlan(id)) return fromLastFix();
  if (!state.track && !state.flow.synthetic) throw new Error("Choose a track, or drop its logs on the page.");
  return { track: state.track?.id ?? "sample-track" };
}

async function run() {
  const { study } = state;
  const button = byId("run");
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  try {
    markInvalid(form.node, []);
    await settledPlaces();
    const typed = Object.entries(form.read()).filter(([name]) => !overruled().includes(name));
    const inputs = { ...Object.fromEntries(typed), ...placeInputs(study, usedBy(study)), ...trackInputs(study) };
    const role = missingRole();
    if (role && !inputs[role] && isPlan(study.id)) throw new Error(`${ROLES[role].title}: put one on the chart first.`);
    await submit(study.id, inputs, byId("job-name").value.trim() || usualName());
  } catch (error) {
    markInvalid(form.node, error.fields ?? []);
    throw error;
  } finally {
    button.ariaBusy = null;
  }
}
