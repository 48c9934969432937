// The list of jobs, kept up to date.

import { call, getJson } from "./api.js";
import { button, byId, element, reporting } from "./dom.js";
import { hideResult, showResult } from "./result.js";

const BUSY_MILLISECONDS = 400;
const IDLE_MILLISECONDS = 5000;
const PAGE = 10;

const isOpen = (job) => ["accepted", "running"].includes(job.status);

/** Returns the function that follows a new job, and shows its result when it ends. */
export function startJobs() {
  const rows = new Map();
  const guarded = (action) => reporting(byId("trouble"), action);
  let limit = PAGE, asked = 0, timer, followed, outage;

  async function refresh() {
    clearTimeout(timer);
    const turn = ++asked;
    const listing = await getJson(`jobs?limit=${limit}`).catch((error) => ({ error }));
    if (turn !== asked) return;
    if (listing.error || outage) byId("trouble").textContent = listing.error?.message ?? "";
    outage = listing.error;
    timer = setTimeout(refresh, listing.jobs?.some(isOpen) ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
    if (outage) return;
    list(listing.jobs);
    byId("older").hidden = !listing.links.some((link) => link.rel === "next");
    const ended = listing.jobs.find((job) => job.jobID === followed && !isOpen(job));
    if (ended) followed = null;
    if (ended?.status === "successful") guarded(showResult)(ended);
  }

  const dismiss = guarded(async (job) => {
    // It may have ended since it was listed, and then this would remove its results.
    const now = await getJson(`jobs/${job.jobID}`);
    if (now.status === "successful" && !confirm(`This ${job.processID} job has finished. Remove its results?`)) return;
    await call(`jobs/${job.jobID}`, { method: "DELETE" });
    hideResult(job);
    await refresh();
  });

  /** A row is replaced only when its status changes, so that its buttons can be pressed. */
  function list(jobs) {
    const shown = jobs.map((job) => {
      if (rows.get(job.jobID)?.dataset.status !== job.status) rows.set(job.jobID, rowOf(job));
      const row = rows.get(job.jobID);
      row.querySelector("progress").value = job.progress;
      row.querySelector(".message").textContent = job.message;
      return row;
    });
    const present = byId("jobs").children;
    if (shown.length !== present.length || shown.some((row, index) => row !== present[index])) {
      byId("jobs").replaceChildren(...shown);
    }
    byId("no-jobs").hidden = jobs.length > 0;
  }

  function rowOf(job) {
    const done = job.status === "successful";
    const actions = [
      done && button("View", () => guarded(showResult)(job)),
      (done || isOpen(job)) && button(done ? "Remove" : "Cancel", () => dismiss(job)),
    ];
    const row = element(
      "li",
      {},
      element("strong", {}, job.processID),
      element("time", { className: "hint" }, `${job.created.slice(0, 19).replace("T", " ")} UTC`),
      element("progress", { max: 100, ariaLabel: "Progress" }),
      element("span", { className: `message ${job.status}` }),
      element("span", { className: "row" }, ...actions),
    );
    Object.assign(row.dataset, { job: job.jobID, status: job.status });
    return row;
  }

  byId("older").onclick = () => {
    limit += 5 * PAGE;
    refresh();
  };
  refresh();
  return async (job) => {
    followed = job.jobID;
    await refresh();
    if (followed) rows.get(job.jobID)?.scrollIntoView({ block: "nearest" });
  };
}
