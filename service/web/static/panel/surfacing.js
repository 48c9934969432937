// At a surfacing: choosing logs or typing the fix, and what the orders need that no fix says.

import { readPosition } from "../chart/placing.js";
import { byId, fill, guarded } from "../dom.js";
import { recall, remember, state, update, watch } from "../state.js";
import { timeNumber } from "../words.js";
import { chooseFiles } from "../work/files.js";
import { bindFor } from "../work/orders.js";
import { isPlan } from "../work/places.js";
import { addFix, chooseTrack, trackBefore, undoFixes } from "../work/track.js";

export function startSurfacing() {
  const form = byId("fix");
  byId("add-logs").onclick = () => chooseFiles("logs");
  byId("undo-fix").onclick = guarded(undoFixes);
  byId("new-track").onclick = () => chooseTrack(null);
  byId("dive").oninput = ({ target }) => update({ dive: target.value || null });
  byId("declination").value = recall("declination") ?? "";
  byId("declination").oninput = ({ target }) => remember("declination", target.value || null);
  byId("bound-for").onchange = ({ target }) => bindFor(target.value ? +target.value : null);
  form.onsubmit = async (event) => {
    event.preventDefault();
    const typed = Object.fromEntries(new FormData(form));
    await addFix(() => readFix(typed));
    if (!state.surfacing) form.reset();
  };
  watch(["dive", "track", "result"], () => Object.assign(byId("dive"), { value: state.dive ?? "" }));
  watch(["result", "frame", "track", "boundFor"], show);
  watch(["orders"], () => {
    const heading = state.orders?.holdsInstead ? null : state.orders?.advice?.heading;
    const ordered = Number.isFinite(heading) && new Option("as advised", Math.round(heading));
    fill(byId("flown"), ordered, new Option("", "drift"));
  });
}

function show() {
  const { result, track, boundFor } = state;
  byId("surfacing").hidden = !isPlan(result?.process) || result.frame !== "earth" || state.frame !== "earth";
  if (byId("surfacing").hidden) return;
  const { vehicle, destinations = [] } = result.summary.inputs;
  byId("dive").parentNode.hidden = vehicle.model === "slocum";
  byId("declination").parentNode.hidden = vehicle.model === "seaglider";
  byId("bound-for").parentNode.hidden = destinations.length < 2;
  fill(
    byId("bound-for"),
    new Option("As the fixes show", ""),
    ...destinations.map((_, number) => new Option(`Destination ${number}`, number)),
  );
  byId("bound-for").value = boundFor ?? "";
  byId("undo-fix").hidden = !trackBefore(track);
  byId("new-track").hidden = !track;
  byId("fix").elements.heading.parentNode.hidden = !track;
}

async function readFix({ position, time, heading, u, v }) {
  const [x, y] = await readPosition(position);
  const when = time.trim() ? timeNumber(time) : Date.now();
  if (Number.isNaN(when) || (time.trim() && !time.includes(":")))
    throw new Error("Write the time in UTC, as in 2025-06-01 06:10.");
  if (!u !== !v) throw new Error("Give the current both east and north, or neither.");
  const flown = /^\s*drift/i.test(heading) ? null : heading.trim() ? Number(heading.replace("°", "")) : undefined;
  if (Number.isNaN(flown) || flown < 0 || flown > 360)
    throw new Error("Give the heading in degrees true, from 0 to 360, or write drift.");
  return { time: 1000 * Math.floor(when / 1000), x, y, u, v, flown };
}
