// The jobs, datasets and tracks that the service keeps, kept up to date.

import { getJson } from "../api.js";
import { button, byId, element, fill, focusable, guarded, keepingFocus, row } from "../dom.js";
import { state, update, watch } from "../state.js";
import { filesText, fixesText, timeText, trackText } from "../words.js";
import { chooseFlow } from "../work/flows.js";
import { addressOf, closeJob, isOpen, titleOf } from "../work/job.js";
import { jobPage, optionForms, refresh, remove } from "../work/stored.js";
import { chooseTrack } from "../work/track.js";
import { buildForm } from "./form.js";

const KINDS = ["jobs", "datasets", "tracks"];
const BUSY_MILLISECONDS = 1500;
const IDLE_MILLISECONDS = 15_000;

export function startLibrary() {
  const rows = { jobs: jobRow, datasets: datasetRow, tracks: trackRow };
  for (const kind of KINDS)
    watch([kind], () => keepingFocus(byId(kind), () => fill(byId(kind), ...state[kind].map(rows[kind]))));
  for (const kind of ["datasets", "tracks"]) byId(`${kind}-options`).ontoggle = guarded(() => showOptions(kind));
  watch(["jobs"], () => Object.assign(byId("older"), { hidden: !jobPage.hasMore }));
  byId("older").onclick = guarded(async () => {
    jobPage.limit += 100;
    await refresh("jobs");
    byId("older").hidden = !jobPage.hasMore;
  });
  let timer;
  const poll = async () => {
    // An outage is reported by whatever the pilot does next.
    if (!document.hidden) await Promise.allSettled(KINDS.map(refresh));
    clearTimeout(timer);
    timer = setTimeout(
      poll,
      state.tab === "library" && state.jobs.some(isOpen) ? BUSY_MILLISECONDS : IDLE_MILLISECONDS,
    );
  };
  timer = setTimeout(poll, IDLE_MILLISECONDS);
  document.onvisibilitychange = poll;
  watch(["tab"], () => state.tab === "library" && poll());
}

export async function deleteJob(job) {
  // It may have ended since it was listed, and then this would remove its results.
  const now = await getJson(`jobs/${job.jobID}`);
  if (now.status === "successful" && !confirm(`Delete the results of “${titleOf(job)}”?`)) return;
  await remove("jobs", job.jobID);
  if (state.job?.jobID === job.jobID) closeJob();
}

function listed({ id, status }, title, about, action, onAction) {
  const name = title.textContent ?? title;
  const act = focusable(
    button(action, guarded(onAction), { className: "quiet", ariaLabel: `${action} ${name}` }),
    `remove ${id}`,
  );
  const item = element("li", {}, row(element("span", {}, title, element("small", {}, about)), act));
  Object.assign(item.dataset, { id, status });
  return item;
}

function link(id, text, href, onclick) {
  return focusable(element("a", { href, onclick }, text), id);
}

function jobRow(job) {
  const { jobID: id, status, processID, created, progress, message } = job;
  const how = { successful: "", failed: `, failed. ${message}` }[status] ?? `, ${progress}%`;
  const title = link(id, titleOf(job), addressOf(id), (event) => {
    if (id !== state.job?.jobID) return;
    event.preventDefault();
    update({ tab: "result" });
  });
  return listed(
    { id, status },
    title,
    `${processID}, ${timeText(created)}${how}`,
    isOpen(job) ? "Cancel" : "Delete",
    () => deleteJob(job),
  );
}

/** A link that acts on the page, and leaves its address alone. */
const chooser = (id, text, choose) =>
  link(id, text, "", (event) => {
    event.preventDefault();
    choose(id);
  });

const deleting = (kind, id, name) =>
  confirm(`Delete “${name}”? Finished jobs keep their results.`) && remove(kind, id).then(() => true);

function datasetRow(dataset) {
  const { id, kind, time, message } = dataset;
  const name = filesText(dataset);
  const about = kind === "currents" ? time.map(timeText).join(" to ") : (kind ?? message);
  return listed(dataset, kind === "currents" ? chooser(id, name, chooseFlow) : name, about, "Delete", () =>
    deleting("datasets", id, name),
  );
}

function trackRow(track) {
  const { id, status, message } = track;
  const isReady = status === "ready";
  const name = isReady ? trackText(track) : filesText(track);
  const about = isReady ? `${fixesText(track)} from ${filesText(track)}` : message;
  return listed(track, isReady ? chooser(id, name, chooseTrack) : name, about, "Delete", async () => {
    if ((await deleting("tracks", id, name)) && state.track?.id === id) chooseTrack(null);
  });
}

async function showOptions(kind) {
  if (optionForms[kind]) return;
  const { paths } = await getJson("openapi.json");
  const { files: _, ...options } = paths[`/${kind}`].post.requestBody.content["multipart/form-data"].schema.properties;
  optionForms[kind] ??= buildForm(options);
  byId(`${kind}-options`).append(optionForms[kind].node);
}
