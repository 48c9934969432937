// Choosing the currents, and what was found in their files.

import { getJson } from "../api.js";
import { byId, definitions, fill, folded, guarded, paragraph } from "../dom.js";
import { state, watch } from "../state.js";
import { figure, filesText, timeText } from "../words.js";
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
