// The open job. The page's address names it, and the track that its orders are for.

import { getJson } from "../api.js";
import { recall, remember, state, turns, update, watch } from "../state.js";
import { chooseFlow, chooseNoFlow, forecasts, frameOf, MODELS, showTime } from "./flows.js";
import { chartPlacesFor, isPlan, restorePlaces, withPlacesNamed } from "./places.js";
import { refresh } from "./stored.js";
import { chooseTrack, refuseFixes } from "./track.js";

const RETRY_MILLISECONDS = 3000;
const INTERRUPTED = "The page was closed while they were being read. Give them again.";
const newTurn = turns();

export const isOpen = (job) => ["accepted", "running"].includes(job.status);

export const titleOf = ({ name, processID }) =>
  name ?? state.processes.find(({ id }) => id === processID)?.title ?? "Job";

export const addressOf = (job, track) => `#${new URLSearchParams({ job, ...(track && { track }) })}`;

export async function submit(process, inputs, name) {
  const job = await getJson(`processes/${process}/execution`, { json: { inputs, name } }).catch((error) => {
    throw Object.assign(error, { message: withPlacesNamed(error.message, inputs) });
  });
  history.pushState(null, "", addressOf(job.jobID));
  open(job.jobID, inputs.track, false);
  await refresh("jobs");
}

export function closeJob() {
  newTurn();
  history.replaceState(null, "", location.pathname + location.search);
  update({ job: null, result: null, orders: null });
}

/** A track that is meant for a check of the forecast must not become the open plan's. */
export function leavePlanForCheck() {
  if (state.tab === "ask" && state.study?.id === "forecast-check" && isPlan(state.job?.processID)) closeJob();
}

export function followAddress() {
  const follow = () => {
    const address = new URLSearchParams(location.hash.slice(1));
    const id = address.get("job");
    if (!id) return closeJob();
    // After a reload, a forecast that was dropped since the job was opened stays on the chart.
    open(id, address.get("track"), state.job !== null || id !== recall("job"));
  };
  window.onhashchange = follow;
  // A pilot who comes back to the bare address finds the plan that was open, ready for the next log.
  const last = state.jobs.find(({ jobID, processID }) => jobID === recall("job") && isPlan(processID));
  if (last && !location.hash) history.replaceState(null, "", addressOf(last.jobID));
  follow();
  watch(["track", "surfacing", "result"], () => {
    const { result, surfacing, track } = state;
    if (!isPlan(result?.process)) return;
    // A reload must not bring back the orders of the fix before.
    if (surfacing?.isNew) remember(`refusal:${result.id}`, surfacing.error ?? INTERRUPTED);
    if (surfacing) return;
    remember(`refusal:${result.id}`, null);
    remember(`track:${result.id}`, track?.id ?? "");
    history.replaceState(null, "", addressOf(result.id, track?.id));
  });
}

async function open(id, track, withItsCurrents) {
  const isLatest = newTurn();
  const path = `jobs/${encodeURIComponent(id)}`;
  const before = { ...state };
  remember("job", id);
  update({ tab: "result", tool: null, selected: null });
  update({ job: { jobID: id, message: "Opening…" }, result: null, orders: null, dive: null });
  while (isLatest()) {
    try {
      const job = await getJson(path, { wait: isOpen(state.job) ? 1 : 0 });
      if (!isLatest()) return;
      update({ job });
      if (isOpen(job)) continue;
      if (job.status !== "successful") return;
      const [{ summary, ...outputs }, layers] = await Promise.all([
        getJson(`${path}/results`),
        getJson(`${path}/layers`),
        refresh("jobs"), // so that the orders know at once of any newer plan
      ]);
      if (!isLatest()) return;
      const result = { id, process: job.processID, summary, outputs, layers };
      // Fixes that came while it ran are newer than any that it knows.
      const hasNewerFixes = state.track !== before.track || state.surfacing !== before.surfacing;
      show(result, withItsCurrents);
      if (isPlan(result.process)) takeUp(state.result, track, hasNewerFixes);
      return;
    } catch (error) {
      if (!isLatest()) return;
      // A job outlives a lost connection, so only a refusal is final.
      const isFinal = error.status < 500;
      update({ job: { ...state.job, message: error.message, ...(isFinal && { status: "failed" }) } });
      if (isFinal) return;
      await new Promise((resume) => setTimeout(resume, RETRY_MILLISECONDS));
    }
  }
}

function show(result, withItsCurrents) {
  const { inputs, start } = result.summary;
  const { geographic, view } = result.layers;
  const flowId = inputs.flow?.id ?? inputs.flow?.kind;
  const frame = frameOf({ geographic, id: flowId ?? result.id });
  const isKept = [...forecasts(), ...MODELS].some(({ id }) => id === flowId);
  if (isKept && (withItsCurrents || frame !== state.frame)) chooseFlow(flowId);
  if (frame !== state.frame) chooseNoFlow({ geographic, frame, x: view.slice(0, 2), y: view.slice(2) });
  showTime(start);
  update({ result: { ...result, frame }, boundFor: recall(`bound:${result.id}`) ?? null, seriesFrame: 0 });
}

function takeUp(plan, track, hasNewerFixes) {
  // The plan's own track may have been deleted, and it can be flown without it.
  const own = state.tracks.find(({ id }) => id === plan.summary.inputs.track)?.id;
  const refusal = recall(`refusal:${plan.id}`);
  if (!hasNewerFixes) chooseTrack(track ?? recall(`track:${plan.id}`) ?? own);
  if (!hasNewerFixes && refusal) refuseFixes(refusal);
  if (!chartPlacesFor(plan).length) restorePlaces(plan);
}
