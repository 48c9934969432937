// The glider's track. Each surfacing makes a new one on the service, of the earlier fixes and the new.

import { getJson } from "../api.js";
import { byId } from "../dom.js";
import { recall, remember, state, turns, update, watch } from "../state.js";
import { isoTime, timeNumber, timeText } from "../words.js";
import { isPlan } from "./places.js";
import { optionForms, remove, upload } from "./stored.js";

// What the service calls a vehicle that its files do not name.
const UNNAMED = "vehicle";
const newTurn = turns();
let additions = Promise.resolve();

/** Until `read` has given the next track, or if it fails, there are no orders. */
async function replaceTrack(read, about = {}) {
  const isLatest = newTurn();
  update({ surfacing: about, orders: null });
  try {
    const track = await read();
    if (isLatest()) update({ track, surfacing: null, dive: null });
  } catch (error) {
    if (isLatest()) update({ surfacing: { ...about, error: error.message } });
  }
}

export function chooseTrack(id) {
  if ((id || null) === (state.track?.id ?? null) && !state.surfacing) return;
  additions = replaceTrack(async () => (id ? withFixes(await trackOf(id)) : null));
  return additions;
}

const trackOf = (id) =>
  getJson(`tracks/${encodeURIComponent(id)}`).catch((error) => {
    if (error.status !== 404) throw error;
    throw new Error("Their track is gone: it was deleted, or later fixes replaced it. Choose one in the library.");
  });

/** Without it, a plan that is asked for after a reload would start from a launch. */
export async function resumeTrack() {
  await chooseTrack(state.tracks.find(({ id }) => id === recall("track"))?.id);
  watch(["track"], () => remember("track", state.track?.id));
}

const withFixes = async (track) => ({ ...track, fixes: (await getJson(`tracks/${track.id}/fixes`)).fixes });

/** One at a time, so that each builds on the last. */
function extend(read) {
  additions = additions.then(() => replaceTrack(read, { isNew: true }));
  return additions;
}

export const refuseFixes = (why) => extend(() => Promise.reject(new Error(why)));

const soleTrack = () => (state.track?.vehicles.length === 1 ? state.track : null);

export const addLogs = (files) =>
  extend(async () => {
    const earlier = soleTrack();
    const forOrders = isPlan(state.job?.processID);
    const declination = forOrders && byId("declination").value;
    const options = declination ? { declination } : {};
    if (!earlier) return begun(await upload("tracks", files, options));
    const track = await upload("tracks", [table(earlier.fixes, earlier), ...files], options);
    const isOneVehicle = track.vehicles.length === 1;
    // Logs with no newer fix must not bring up the last surfacing's orders as if they were the next.
    const isStale = forOrders && track.time[1] === earlier.time[1];
    if (isOneVehicle && !isStale) return succeeding(earlier, track);
    await remove("tracks", track.id);
    if (!forOrders) return begun(await upload("tracks", files, options));
    if (isOneVehicle)
      throw new Error(`These logs hold no fix after ${timeText(earlier.time[1])}. ${track.warnings.join(" ")}`);
    const names = track.vehicles.map(({ name }) => name).join(", ");
    throw new Error(
      `With these logs the track would hold several vehicles: ${names}. To follow another glider, go back to the launch first.`,
    );
  });

/** A plan cannot follow a fleet, and must not seem to have read its logs. The library keeps them. */
function begun(track) {
  if (track.vehicles.length === 1 || !(isPlan(state.job?.processID) || isPlan(state.study?.id)))
    return withFixes(track);
  throw new Error(
    `These logs hold ${track.vehicles.length} vehicles, and a plan follows one. Give its name as \`Vehicle\` in the library's options for the next logs, and drop them again.`,
  );
}

/** `readFix()` gives {time, x, y, u, v}, and `flown`: the heading since the last fix, null for a drift, or undefined. */
export const addFix = (readFix) =>
  extend(async () => {
    const { flown, ...fix } = await readFix();
    const earlier = soleTrack();
    if (earlier && fix.time <= timeNumber(earlier.time[1])) {
      throw new Error(
        `That is not after the last fix, of ${timeText(earlier.time[1])}. To correct that fix, first undo it or go back to the launch.`,
      );
    }
    const fixes = earlier ? earlier.fixes.with(-1, { ...earlier.fixes.at(-1), heading: flown }) : [];
    const track = await upload("tracks", [table([...fixes, { ...fix, time: isoTime(fix.time) }], earlier)], {
      platform: "glider",
    });
    if (timeNumber(track.time[1]) === fix.time) return succeeding(earlier, track);
    await remove("tracks", track.id);
    throw new Error(`That fix was not taken. ${track.warnings.join(" ")}`);
  });

/** The track before is kept for an undo. The one before that is deleted, unless the open job used it. */
async function succeeding(earlier, track) {
  const spare = trackBefore(earlier);
  remember(`before:${track.id}`, earlier?.id);
  if (spare && spare !== state.result?.summary.inputs.track) await remove("tracks", spare).catch(() => {}); // a job is using it
  return withFixes(track);
}

/** The id of the track that this one was made from, if it is still kept. */
export const trackBefore = (track) => track && state.tracks.find(({ id }) => id === recall(`before:${track.id}`))?.id;

export async function undoFixes() {
  const undone = state.track;
  await chooseTrack(trackBefore(undone));
  if (state.track !== undone) await remove("tracks", undone.id);
}

function table(fixes, track) {
  // That option outranks a column's own unit.
  if (optionForms.tracks?.get().units)
    throw new Error(
      "The library's option `Units` would rescale the fixes so far too. Clear it, and head a table's columns as in `u (cm/s)`.",
    );
  const name = track?.vehicles[0].name ?? UNNAMED;
  const [header, cell] = name === UNNAMED ? ["", ""] : [",vehicle", `,"${name.replaceAll('"', '""')}"`];
  const lines = fixes.map(
    ({ time, x, y, u, v, heading }) => [time, x, y, u, v, heading === null ? "drift" : heading].join() + cell,
  );
  return new File([`time,lon,lat,u (m/s),v (m/s),heading${header}\n${lines.join("\n")}\n`], "fixes.csv");
}
