// Choosing the currents, and what was found in their files and in the logs.

import { getJson } from "../api.js";
import { button, byId, definitions, fill, folded, guarded, notice, paragraph } from "../dom.js";
import { state, update, watch } from "../state.js";
import { figure, filesText, fixesText, timeText, trackText } from "../words.js";
import { chooseFiles } from "../work/files.js";
import { chooseFlow, forecasts, MODELS } from "../work/flows.js";
import { whenRead } from "../work/stored.js";

/** Daily forecasts often share a file name. */
export const forecastText = (dataset) => `${filesText(dataset)}, from ${timeText(dataset.time[0])}`;

export function startForecast() {
  const select = byId("flow");
  select.onchange = () => chooseFlow(select.value);
  byId("add-files").onclick = () => chooseFiles();
  byId("sample").onclick = guarded(async () => {
    const sample = await whenRead("datasets", getJson("datasets/sample-sea", { method: "POST" }));
    chooseFlow(sample.id);
  });
  watch(["datasets", "flow"], () => {
    const { flow } = state;
    if (flow.time && !forecasts().some(({ id }) => id === flow.id)) return chooseFlow();
    const options = [
      ...forecasts().map((each) => new Option(forecastText(each), each.id)),
      ...MODELS.map(({ title, id }) => new Option(title, id)),
    ];
    fill(select, !flow.id && new Option("No currents", ""), ...options);
    select.value = flow.id;
    byId("welcome").hidden = Boolean(flow.time) || (Boolean(flow.model) && forecasts().length > 0);
  });
  watch(["flow"], () => {
    const { flow } = state;
    fill(byId("flow-warnings"), ...(flow.warnings ?? []).map((text) => paragraph("warning", text)));
    fill(byId("flow-facts"), ...(flow.time ? factsOf(flow) : []));
  });
  watch(["track", "surfacing"], () => fill(byId("track-facts"), ...trackFacts()));
}

export const assumedOf = ({ assumed }) =>
  assumed.length && folded("What was assumed of the fixes", ...assumed.map((text) => paragraph("hint", text)));

function trackFacts() {
  const { track, surfacing } = state;
  const goOn = button("Go on without them", () => update({ surfacing: null }));
  if (surfacing?.error) return [notice("error", `The newest fixes could not be used. ${surfacing.error}`, goOn)];
  if (!track) return [];
  return [
    paragraph("hint", `Track: ${trackText(track)}, with ${fixesText(track)}.`),
    ...track.warnings.map((text) => paragraph("warning", text)),
    assumedOf(track),
  ];
}

function factsOf(dataset) {
  const fastest = figure(dataset.max_speed) + (dataset.geographic ? " m/s" : "");
  const found = definitions({
    id: dataset.id,
    nodes: `${dataset.nx} by ${dataset.ny}`,
    "top speed": fastest,
    ...dataset.detected,
  });
  return [
    paragraph("hint", `These currents run from ${dataset.time.map(timeText).join(" to ")}.`),
    ...dataset.assumed.map((text) => paragraph("hint", `Assumed: ${text}`)),
    folded("What was found in the files", found),
  ];
}
