// The advice and the mission files for the open plan, at the track's last fix or else at the launch.

import { call, getJson } from "../api.js";
import { remember, state, turns, update, watch } from "../state.js";
import { isPlan } from "./places.js";

const FILES = { slocum: ["goto_l10.ma", "drift_10.ma"], seaglider: ["targets", "cmdfile"] };
const HEADINGS = /^(?=(?:ORDER|SEND|MISSED CALL|LIMITS|WARNING):)/m;
const newTurn = turns();

export const followOrders = () => watch(["result", "track", "surfacing", "dive", "boundFor"], askForOrders);

export async function askForOrders() {
  const isLatest = newTurn();
  const { result, track, surfacing, dive, boundFor } = state;
  update({ orders: null });
  if (!isPlan(result?.process) || surfacing) return;
  const { start, launch, inputs } = result.summary;
  const fix = track?.fixes.at(-1) ?? { time: start, x: launch[0], y: launch[1] };
  const json = track ? { track: track.id } : { fixes: [fix] };
  const query = { destination: boundFor };
  const orders = { fix, files: {}, stops: [] };
  try {
    orders.advice = await getJson(`jobs/${result.id}/advice`, { json, query });
    // Once the pilot has named a destination, the fixes no longer show which are behind.
    if (isLatest() && boundFor !== null && orders.advice.route.destination > boundFor)
      bindFor(orders.advice.route.destination);
    const names = result.layers.geographic ? (FILES[inputs.vehicle.model] ?? Object.values(FILES).flat()) : [];
    const read = async (name) => [
      name,
      await (await call(`jobs/${result.id}/results/${name}`, { json, query: { ...query, dive } })).text(),
    ];
    const files = Object.fromEntries(await Promise.all(names.map(read)));
    // The files make for HOLD where the advice would be unsafe after a missed call.
    const holdsInstead =
      names.length > 0 && commentsOf(files, "ORDER").every((order) => order.startsWith("FLY to HOLD"));
    Object.assign(orders, { files, holdsInstead, stops: stopsIn(files["goto_l10.ma"] ?? files.targets ?? "") });
  } catch (error) {
    orders.refusal = error.errors?.length === 1 ? reworded(error.errors[0]) : error.message;
  }
  if (isLatest()) update({ orders });
}

export function bindFor(boundFor) {
  remember(`bound:${state.result.id}`, boundFor);
  update({ boundFor });
}

const SUBJECTS = { track: "The track", x: "The fix", destination: "“Bound for”, below," };

function reworded({ field, message }) {
  // The card is the advice.
  const text = message.replace(/: see \/advice\.?/, ".");
  const hasSubject = field === "x" && text.includes(" from here ");
  return hasSubject ? text[0].toUpperCase() + text.slice(1) : `${SUBJECTS[field] ?? field} ${text}`;
}

/**
 * The paragraphs under a heading in the files' opening comments. They may say more than the advice.
 * The comment just above a Seaglider's first target is that target's own.
 */
export function commentsOf(files, heading) {
  const paragraphs = Object.values(files).flatMap((text) => {
    const comments = /(?:^[#/] .*\n(?!\w+ lat=))+/m.exec(text)[0].replace(/^[#/] /gm, "");
    return comments.split(HEADINGS).map((part) =>
      part
        .trim()
        .replace(/(?<=\w-)\n/g, "")
        .replaceAll("\n", " "),
    );
  });
  return [
    ...new Set(
      paragraphs.filter((part) => part.startsWith(`${heading}:`)).map((part) => part.slice(heading.length + 2)),
    ),
  ];
}

/** The waypoints, read back from the file so that the chart shows what is sent. The last is HOLD. */
function stopsIn(text) {
  const degrees = (packed) => Math.trunc(packed / 100) + (packed % 100) / 60;
  const lines = text.matchAll(/^(?<x>-?[\d.]+) (?<y>-?[\d.]+) #|^\w+ lat=(?<lat>\S+) lon=(?<lon>\S+)/gm);
  return [...lines].map(({ groups: { x, y, lon, lat } }) => [degrees(+(x ?? lon)), degrees(+(y ?? lat))]);
}
