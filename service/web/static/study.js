// Picking a study, filling in its form by hand or on the picture, and submitting it.

import { getJson } from "./api.js";
import { button, byId, reporting } from "./dom.js";
import { buildForm, markInvalid } from "./form.js";
import { Chart } from "./map.js";
import { apply, marksOf, toolsFor } from "./tools.js";

const SELDOM_SET = ["control", "step", "boundary", "seed", "scheme", "frames", "prehistory", "stencil", "path_points", "release_times", "interpolation"];
const MODEL_VIEWS = { double_gyre: { x: [0, 2], y: [0, 1] }, limit_cycle: { x: [-2, 2], y: [-2, 2] } };
const INTERPOLATION = { enum: ["linear", "cubic"], default: "linear", description: "Of the currents, in space." };

/** Returns the function that takes a new choice of currents. */
export async function startStudy(onSubmitted) {
  const { processes } = await getJson("processes");
  const described = await Promise.all(processes.map(({ id }) => getJson(`processes/${id}?dialect=json-schema`)));
  const select = byId("process");
  select.replaceChildren(...processes.map(({ id, title }) => new Option(title, id)));
  let dataset, form, tool;

  const guarded = (action) => reporting(byId("input-error"), action);
  const current = () => described.find(({ id }) => id === select.value);
  const chart = new Chart(
    guarded((from, to) => {
      if (tool) apply(tool, form, current(), chart, from, to);
      redraw();
    }),
    (from, to) => (tool?.make ? [[tool.input, tool.make(from, to, chart)]] : []),
  );

  function redraw() {
    chart.show(dataset ?? modelView(form));
    chart.mark(marksOf(form));
  }

  function pick(chosen, pressed) {
    tool = chosen;
    for (const other of byId("tools").children) other.ariaPressed = String(other === pressed);
    byId("instruction").textContent = tool ? `${tool.label}: ${tool.how.toLowerCase()}.` : "";
  }

  function rebuild() {
    const process = current();
    const schemas = Object.fromEntries(Object.entries(process.inputs).map(([name, input]) => [name, input.schema]));
    if (dataset && schemas.flow) {
      delete schemas.flow;
      schemas.interpolation = INTERPOLATION;
    }
    form = buildForm(schemas, { later: SELDOM_SET.filter((name) => name in schemas) });
    form.set(firstValues(process, dataset));
    byId("about").textContent = process.description.replaceAll("`", "");
    byId("fields").replaceChildren(form.node);
    byId("input-error").textContent = "";
    const tools = toolsFor(schemas);
    byId("tools").replaceChildren(...tools.map((t) => button(t.label, ({ target }) => pick(t, target))));
    pick(tools[0], byId("tools").firstChild);
    redraw();
  }

  const submit = guarded(async () => {
    byId("run").disabled = true;
    try {
      markInvalid(form.node, []);
      const { interpolation, ...inputs } = form.get();
      if (dataset && current().inputs.flow) inputs.flow = { kind: "dataset", id: dataset.id, interpolation };
      const body = JSON.stringify({ inputs });
      onSubmitted(await getJson(`processes/${select.value}/execution`, { method: "POST", body }));
    } catch (error) {
      markInvalid(form.node, error.fields ?? []);
      throw error;
    } finally {
      byId("run").disabled = false;
    }
  });

  select.onchange = rebuild;
  byId("inputs").oninput = redraw;
  byId("inputs").onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return (chosen) => {
    dataset = chosen;
    rebuild();
  };
}

/** A process's example suits a model flow. Dated currents get a run that fits within them. */
function firstValues({ inputs, example }, dataset) {
  if (!dataset || !inputs.flow) {
    const flow = { kind: "double_gyre" };
    const hasOneFlow = inputs.flow?.schema.properties;
    return example.inputs.flow?.kind === "dataset" ? {} : { ...example.inputs, ...(!hasOneFlow && { flow }) };
  }
  if (typeof dataset.time[0] !== "string") return {};
  const hours = Math.floor((Date.parse(dataset.time[1]) - Date.parse(dataset.time[0])) / 3.6e6) || 240;
  const upTo = (days) => (hours >= 24 * days ? `${days}d` : `${hours}h`);
  const noise = inputs.noise?.form.prefill === false ? undefined : { diffusivity: 100 };
  return { duration: upTo(10), max_duration: upTo(30), noise };
}

function modelView(form) {
  try {
    const flow = form.fields.flow?.get();
    const view = MODEL_VIEWS[flow?.kind] ?? flow?.domain;
    return view?.x?.[0] < view?.x?.[1] && view?.y?.[0] < view?.y?.[1] ? view : null;
  } catch {
    return null; // the domain is still being typed
  }
}
