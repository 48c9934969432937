// Files that are dropped or chosen: a forecast, a glider's logs or a drawing.

import { button, byId, complain, fill, guarded } from "../dom.js";
import { addDrawings } from "../panel/drawings.js";
import { state, update } from "../state.js";
import { chooseFlow } from "./flows.js";
import { leavePlanForCheck } from "./job.js";
import { isPlan } from "./places.js";
import { remove, upload } from "./stored.js";
import { addLogs, refuseFixes } from "./track.js";

const HEAD_BYTES = 65_536;
const MOST_ROWS_OF_FIXES = 200;
const MOST_BYTES_OF_LOGS = 20e6;
const READERS = { drawings: addDrawings, currents: addCurrents, logs: readLogs };

/** With no `kind`, each file is known by its name and its first bytes. */
export function chooseFiles(kind) {
  const input = byId("files");
  input.onchange = () => {
    take([...input.files], kind);
    input.value = ""; // so that the same file can be chosen again
  };
  input.click();
}

export function acceptFiles() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.ondragleave = () => document.body.classList.remove("dropping");
  document.ondragover = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  document.ondrop = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.ondragleave();
    take([...event.dataTransfer.files]);
  };
}

const take = guarded(async (files, given) => {
  fill(byId("trouble"));
  const kinds = await Promise.all(files.map((file) => given ?? kindOf(file)));
  for (const kind of ["logs", "currents", "drawings"]) {
    const own = files.filter((_, index) => kinds[index] === kind);
    if (own.length) await READERS[kind](own);
  }
});

async function kindOf(file) {
  if (/\.(kml|kmz|gpx|geojson|json|wkt)$/i.test(file.name)) return "drawings";
  if (/\.(log|gli)(\.|$)/i.test(file.name)) return "logs";
  const head = await file.slice(0, HEAD_BYTES).text();
  if (/Curr Time:|^\$GPS|trajectory/m.test(head)) return "logs";
  if (/\.(nc4?|cdf|gri?b2?|h5|tuv|zip|gz|bz2|tar)$/i.test(file.name) || /^%CTF|\0/.test(head)) return "currents";
  // A table of currents gives each time at many places, and a track at one.
  const times = head.match(/\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?/g) ?? [];
  const isGrid = times.length ? new Set(times).size < times.length / 8 : head.split("\n").length > MOST_ROWS_OF_FIXES;
  return isGrid ? "currents" : "logs";
}

async function addCurrents(files) {
  try {
    const dataset = await upload("datasets", files);
    if (dataset.kind === "currents") return chooseFlow(dataset.id);
    complain(new Error("That is bathymetry alone. To use it, choose it as `Bathymetry` among a study's inputs."));
  } catch (error) {
    // Compressed logs, and some tables and NetCDF of fixes, look like forecasts.
    const isSmall = files.reduce((bytes, { size }) => bytes + size, 0) < MOST_BYTES_OF_LOGS;
    const trial = isSmall && (await upload("tracks", files).catch(() => null));
    if (trial) return remove("tracks", trial.id).then(() => readLogs(files));
    if (isSmall && isPlan(state.job?.processID))
      refuseFixes("What was dropped is neither a forecast nor a log that can be read.");
    complain(
      error,
      button("Read it as a glider's logs", () => take(files, "logs")),
    );
  }
}

async function readLogs(files) {
  leavePlanForCheck();
  update({ tab: isPlan(state.job?.processID) ? "result" : "ask" });
  await addLogs(files);
  // An open plan, even one that is still being made, withholds its orders and says why.
  if (!state.surfacing?.error || isPlan(state.job?.processID)) return;
  complain(
    new Error(state.surfacing.error),
    button("Read it as a forecast", () => take(files, "currents")),
  );
  update({ surfacing: null });
}
