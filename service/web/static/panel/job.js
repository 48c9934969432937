// The head of a result: its name, its progress or its verdict, and the offer to plan again.

import {
  button,
  byId,
  element,
  fill,
  focusable,
  guarded,
  keepingFocus,
  notice,
  paragraph,
  reporting,
  row,
} from "../dom.js";
import { state, watch } from "../state.js";
import { DAY, isoTime, timeNumber, timeText } from "../words.js";
import { canRun, chooseFlow, forecasts } from "../work/flows.js";
import { isOpen, titleOf } from "../work/job.js";
import { changedSince, isPlan, restorePlaces } from "../work/places.js";
import { planAgain } from "../work/replan.js";
import { forecastText } from "./forecast.js";
import { deleteJob } from "./library.js";
import { settledPlaces } from "./places.js";

export function startJob() {
  watch(["job", "result"], () => keepingFocus(byId("job"), showJob));
  watch(["result", "flow", "places", "track", "datasets"], () => keepingFocus(byId("replan"), showReplan));
}

let shownStatus = null;

function showJob() {
  const { job, result } = state;
  document.title = job?.processID ? `${titleOf(job)} - Corral` : "Corral";
  const status = job && isOpen(job) ? job.jobID : null;
  // While it runs only its progress changes, so that its button can be pressed.
  if (!status || status !== shownStatus)
    fill(
      byId("job"),
      ...(job ? headOf(job, result) : [paragraph("hint", "Ask a question, or open a job from the library.")]),
    );
  shownStatus = status;
  if (!status) return;
  byId("job").querySelector("progress").value = job.progress;
  byId("job").querySelector(".hint").textContent = job.message;
}

function headOf(job, result) {
  const title = element("h2", {}, titleOf(job));
  if (isOpen(job)) {
    const cancel = button(
      "Cancel",
      guarded(() => deleteJob(job)),
    );
    return [title, row(element("progress", { max: 100, ariaLabel: "Progress" }), cancel), paragraph("hint", "")];
  }
  if (job.status === "dismissed") return [title, paragraph("error", "This job was cancelled or deleted.")];
  if (!result) return [title, paragraph(job.status === "failed" ? "error" : "hint", job.message)];
  const { verdict, warnings } = result.summary;
  // A plan's verdict and warnings stand with its orders.
  if (isPlan(result.process)) return [title, paragraph("hint", termsOf(result.summary))];
  return [title, verdict && paragraph("verdict", verdict), ...warnings.map((text) => paragraph("warning", text))];
}

function termsOf({ start, duration, inputs: { vehicle, flow } }) {
  const end = typeof start === "string" ? isoTime(timeNumber(start) + duration * DAY) : start + duration;
  const depth = flow.depth === undefined ? "" : `, in the currents of ${flow.depth}`;
  return `At ${vehicle.speed}, surfacing every ${vehicle.surfacing_interval}${depth}, until ${timeText(end)}.`;
}

function showReplan() {
  const { result, flow, track } = state;
  const flowId = result?.summary.inputs.flow?.id;
  const own = forecasts().find(({ id }) => id === flowId);
  const isElsewhere = Boolean(flowId) && flowId !== flow.id;
  const madeOn = `This was made on ${own ? forecastText(own) : "currents that have been deleted"}, and the chart shows other currents.`;
  const showOwn = own && button("Show its own currents", () => chooseFlow(flowId));
  if (!isPlan(result?.process)) return fill(byId("replan"), isElsewhere && notice("warning", madeOn, showOwn));

  const trouble = element("div", { className: "error", role: "alert" });
  const again = button(
    track ? "Plan again from the last fix" : "Plan again",
    reporting(trouble, async () => {
      if (again.ariaBusy) return;
      again.ariaBusy = "true";
      await settledPlaces()
        .then(planAgain)
        .finally(() => again.removeAttribute("aria-busy"));
    }),
    { className: "primary", hidden: result.frame !== state.frame || !canRun(result.process) },
  );
  focusable(again, "again");
  const changed = changedSince(result);
  const depths = [own, flow].map((each) => each?.detected?.depth);
  const isOtherDepth =
    isElsewhere && own && flow.detected && !result.summary.inputs.flow.depth && depths[0] !== depths[1];
  const otherDepth = isOtherDepth ? ` Their depths differ: ${depths.join(", and now ")}.` : "";
  const redrawn = `The chart's places are not this plan's, so its orders are withheld. Changed: ${changed.join(", ").toLowerCase()}.`;
  fill(
    byId("replan"),
    changed.length &&
      notice(
        "error",
        redrawn,
        again,
        button("Put back the plan's places", () => restorePlaces(result)),
      ),
    isElsewhere && notice("warning", madeOn + otherDepth, !changed.length && again, showOwn),
    !changed.length &&
      !isElsewhere &&
      track &&
      track.id !== result.summary.inputs.track &&
      Object.assign(again, { className: "quiet" }),
    trouble,
  );
}
