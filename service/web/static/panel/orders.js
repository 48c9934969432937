// The orders at the last fix: fly or drift, the chance, every warning, and the files to send.

import { save } from "../api.js";
import {
  button,
  byId,
  definitions,
  element,
  fill,
  focusable,
  folded,
  keepingFocus,
  notice,
  paragraph,
} from "../dom.js";
import { contains } from "../geometry.js";
import { state, update, watch } from "../state.js";
import { bearingText, DAY, figure, isoTime, percent, positionText, timeNumber, timeText, trackText } from "../words.js";
import { addressOf, titleOf } from "../work/job.js";
import { askForOrders, commentsOf, followOrders } from "../work/orders.js";
import { changedSince, isPlan } from "../work/places.js";
import { chooseTrack } from "../work/track.js";
import { zip } from "../work/zip.js";
import { assumedOf } from "./forecast.js";

const GLIDERS = { slocum: "the Slocum", seaglider: "the Seaglider" };
// By which the browser's clock may be slow.
const SLACK_MILLISECONDS = 600_000;
const CLOCK_MILLISECONDS = 30_000;

export function startOrders() {
  let shown;
  const show = () => {
    // A card that would say the same is left alone, with its focus and its open parts.
    const card = element("div", {}, ...parts());
    if (shown?.text === card.textContent && shown.orders === state.orders && shown.result === state.result) return;
    shown = { text: card.textContent, orders: state.orders, result: state.result };
    keepingFocus(byId("orders"), () => fill(byId("orders"), card));
  };
  followOrders();
  watch(["result", "orders", "surfacing", "places", "frame", "jobs", "tracks"], show);
  watch(["orders", "surfacing"], () => (state.orders || state.surfacing?.error) && byId("result").scrollTo(0, 0));
  setInterval(show, CLOCK_MILLISECONDS);
}

function parts() {
  const { result, orders, surfacing, track } = state;
  if (!isPlan(result?.process)) return [];
  const withheld = (...why) => [...why, ...warningsIn(result.summary.warnings)];
  if (result.frame !== state.frame || changedSince(result).length) return withheld();
  if (surfacing?.error) {
    const back = button(track ? `Go back to the fix of ${timeText(track.time[1])}` : "Go back to the launch", () =>
      update({ surfacing: null }),
    );
    return withheld(
      notice("error", `There are no orders, since the newest fixes could not be used. ${surfacing.error}`, back),
    );
  }
  if (!orders) return withheld(paragraph("hint", "Working out the orders…"));
  const { advice, fix, files, refusal } = orders;
  const from = `${track ? `Fix of ${track.vehicles[0].name}` : "At the launch"}, ${timeText(fix.time)}`;
  const warnings = [
    ...(track?.warnings ?? []),
    ...(advice?.warnings ?? []),
    ...commentsOf(files, "WARNING"),
    ...result.summary.warnings,
  ];
  const card = element(
    "div",
    { className: "card order" },
    paragraph("hint", from),
    advice && headline(orders),
    refusal &&
      notice(
        "error",
        `${advice ? "No files can be written" : "There is no advice"}. ${refusal}`,
        button("Try again", askForOrders),
      ),
    advice && definitions(factsOf(orders)),
    ...supersessions(orders),
    ...warningsIn(warnings),
    ...(Object.keys(files).length ? sending(orders) : []),
    track && assumedOf(track),
  );
  // Once the glider is out, the verdict for its launch matters less than its orders.
  const verdict = !warnings.includes(result.summary.verdict) && paragraph("verdict", result.summary.verdict);
  return track ? [card, verdict] : [verdict, card];
}

/** Each once, though a file has it in ASCII and in lines. */
function warningsIn(texts) {
  const unique = new Map(texts.toReversed().map((text) => [text.replace(/\W/g, ""), text]));
  return [...new Set(texts.map((text) => unique.get(text.replace(/\W/g, ""))))].map((text) =>
    paragraph("warning", text),
  );
}

function adviceText({ action, heading, drift_depth }) {
  if (action === "fly") return `Fly ${bearingText(heading)} true`;
  return drift_depth === null ? "Drift" : `Drift at ${drift_depth} m`;
}

function headline({ advice, holdsInstead }) {
  const { route, stay_probability } = advice;
  const chance = element("b", {}, percent(stay_probability));
  const what = route ? (route.arrived ? "chance of holding" : "chance of arriving") : "chance of staying";
  const order = holdsInstead ? "Fly to HOLD" : adviceText(advice);
  return element(
    "div",
    { className: "headline" },
    element("strong", {}, order),
    element("span", { className: "chance" }, chance, what, holdsInstead && " by the advice"),
  );
}

function factsOf({ advice, fix, files, holdsInstead }) {
  const { route, estimated_error: error } = advice;
  // These are of the advised leg, which is then not the one that is flown.
  const { ellipse, speed: pace, least_depth = null } = holdsInstead ? {} : advice;
  const [length, speed] = state.result.layers.geographic ? [" km", " m/s"] : ["", ""];
  const said = commentsOf(files, "ORDER");
  // A file says more than the headline if it adds a sentence, or if one vehicle's differs from the other's.
  const saysMore = said.length > 1 || /\. /.test(said[0]);
  return {
    From: positionText([fix.x, fix.y]),
    Until: timeText(advice.next_surfacing),
    "The plan's advice": holdsInstead ? adviceText(advice) : null,
    Speed: pace && `${figure(pace, 2)}${speed}`,
    Surfaces: ellipse && `within ${figure(ellipse.semi_major, 2)}${length} of ${positionText(ellipse.center, 1)} (95%)`,
    "Bound for":
      route &&
      `${route.arrived ? "Arrived at " : ""}destination ${route.destination}, ${figure(route.distance_to_go)}${length} off`,
    "Least depth":
      least_depth === null ? null : `${advice.least_depth_is_bound ? "at least " : ""}${Math.floor(least_depth)} m`,
    "Forecast error": error?.legs
      ? `${figure(Math.hypot(error.u, error.v), 2)}${speed} toward ${bearingText((Math.atan2(error.u, error.v) * 180) / Math.PI)}, from ${error.legs} leg${error.legs > 1 ? "s" : ""}`
      : null,
    "The files say": saysMore ? said.join(" Or: ").replaceAll("`", "") : null,
  };
}

/** Signs that these orders are not the present ones: a later plan, a later fix, or the clock. */
function supersessions({ advice, fix }) {
  const { result, job, track } = state;
  const { start, duration, warnings } = result.summary;
  const newerPlan = state.jobs.find(
    (other) =>
      other.status === "successful" &&
      isPlan(other.processID) &&
      other.name === job.name &&
      other.created > job.created,
  );
  const view = { x: result.layers.view.slice(0, 2), y: result.layers.view.slice(2) };
  const laterTrack = state.tracks.find(({ vehicles, time }) => {
    if (vehicles?.length !== 1 || !result.layers.geographic) return false;
    const isOurs = contains(view, vehicles[0].last) && (!track || vehicles[0].name === track.vehicles[0].name);
    return (
      isOurs && timeNumber(time[1]) > timeNumber(fix.time) && timeNumber(time[1]) <= timeNumber(start) + duration * DAY
    );
  });
  const isPractice = warnings.some((text) => text.startsWith("Synthetic currents"));
  const isOver =
    typeof advice?.next_surfacing === "string" && timeNumber(advice.next_surfacing) < Date.now() && !isPractice;
  const isAhead = track && timeNumber(fix.time) > Date.now() + SLACK_MILLISECONDS && !isPractice;
  return [
    isAhead &&
      paragraph(
        "warning",
        `This fix is in the future: it is now ${timeText(isoTime(Date.now()))}. Check its date, and that its time is UTC.`,
      ),
    newerPlan &&
      notice(
        "warning",
        `A newer plan has this name, from ${timeText(newerPlan.created)}.`,
        button("Open it", () => location.assign(addressOf(newerPlan.jobID, track?.id))),
      ),
    laterTrack &&
      notice(
        "warning",
        `Another track has a later fix here: ${trackText(laterTrack)}.`,
        button("Use that fix", () => chooseTrack(laterTrack.id)),
      ),
    isOver &&
      paragraph(
        "warning",
        `These orders are for a leg that ended at ${timeText(advice.next_surfacing)}, which is past.`,
      ),
  ];
}

function sending({ files, fix }) {
  const glider = GLIDERS[state.result.summary.inputs.vehicle.model] ?? "either glider";
  const stamp = isoTime(timeNumber(fix.time)).slice(0, 16).replace(/[-:]/g, "");
  const name = `${titleOf(state.job)
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .slice(0, 60)}-${stamp}Z.zip`;
  const download = button(`Get the files for ${glider}`, () => save(zip(files), name), {
    className: "primary",
    id: "send",
  });
  const texts = Object.entries(files).flatMap(([file, text]) => [
    element("b", {}, file),
    element("pre", { tabIndex: 0 }, text),
  ]);
  return [
    focusable(download, "send"),
    folded(`Review ${Object.keys(files).join(", ")}`, ...texts),
    paragraph("hint", "Such files have not been flown. Review them before you send them."),
  ];
}
