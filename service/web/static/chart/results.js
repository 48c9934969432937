// The open job's result as layers: one field, and its lines, areas and points.

import { call } from "../api.js";
import { byId, fill, guarded } from "../dom.js";
import { eddyCard } from "../panel/eddies.js";
import { state, turns, update, watch } from "../state.js";
import { figure, timeNumber, timeText } from "../words.js";
import { isPlan } from "../work/places.js";
import { noteLayer } from "./legend.js";
import { fit, L, map } from "./map.js";
import { readNpy } from "./npy.js";
import { shapeLayer } from "./shapes.js";

const MOST_NODES_A_SIDE = 2000;
const EDDIES = ["clockwise", "anticlockwise"];
const newTurn = turns();

/** Null while the chart is on currents with other coordinates. */
export const drawnResult = () => (state.result?.frame === state.frame ? state.result : null);

export function startResults() {
  const draw = shapeLayer("results");
  let shown = null;
  let drawn = [];
  byId("colouring").onchange = guarded(loadField);
  byId("frame").oninput = ({ target }) => update({ seriesFrame: target.valueAsNumber });
  watch(["result", "frame"], () => {
    shown = drawnResult();
    const fields = shown?.layers.fields ?? [];
    fill(
      byId("colouring"),
      new Option("Colour: the current", ""),
      ...fields.map(({ name, label }) => new Option(label, name)),
    );
    byId("colouring").hidden = !fields.length;
    byId("colouring").value = isPlan(shown?.process) ? "" : (fields[0]?.name ?? "");
    // Under a plan's tracks its ridges are clutter, until they are asked for.
    const others = state.hidden.filter((kind) => kind !== "repelling");
    update({ field: null, hidden: isPlan(shown?.process) ? [...others, "repelling"] : others });
    map.closePopup();
    if (shown) fit({ x: shown.layers.view.slice(0, 2), y: shown.layers.view.slice(2) });
  });
  watch(["result", "flow"], () => {
    const own = drawnResult()?.summary.inputs.flow?.id;
    byId("other-currents").hidden = !own || !state.flow.id || own === state.flow.id;
  });
  watch(["result", "frame", "seriesFrame"], guarded(loadField));
  watch(["result", "frame", "seriesFrame", "time"], () => {
    const shapes = shown ? shapesNow(shown.layers.shapes) : [];
    if (shapes.length === drawn.length && shapes.every((shape, index) => shape === drawn[index])) return;
    drawn = shapes;
    draw(
      shapes.map((shape) =>
        EDDIES.includes(shape.kind) ? { ...shape, onClick: (event) => offerEddy(shape, event) } : shape,
      ),
    );
    const moving = shapes.find(({ time }) => time !== undefined);
    noteLayer(
      "results",
      [...(shown?.layers.notes ?? []), moving && `Outlines are as at ${timeText(moving.time)}.`]
        .filter(Boolean)
        .join(" "),
    );
  });
}

/** Of shapes that move, those nearest to the slider's time. */
function shapesNow(given) {
  const shapes = given.filter(({ frame }) => (frame ?? state.seriesFrame) === state.seriesFrame);
  const times = shapes.flatMap(({ time }) => time ?? []);
  const lag = (time) => Math.abs(timeNumber(time) - (state.time ?? timeNumber(times[0])));
  const now = times.reduce((best, time) => (lag(time) < lag(best) ? time : best), times[0]);
  return shapes.filter(({ time }) => (time ?? now) === now);
}

function offerEddy({ name }, { latlng }) {
  const card = eddyCard(state.result.summary.eddies[name - 1], () => map.closePopup());
  L.popup({ minWidth: 250 }).setLatLng(latlng).setContent(card).openOn(map);
}

async function loadField() {
  const isLatest = newTurn();
  const result = drawnResult();
  const layer = result?.layers.fields.find(({ name }) => name === byId("colouring").value);
  const frames = Math.max(0, ...(result?.layers.fields ?? []).map((field) => field.frames ?? 0));
  byId("frame-choice").hidden = frames < 2;
  byId("frame-choice").firstChild.textContent = `Frame ${state.seriesFrame + 1} of ${frames}`;
  Object.assign(byId("frame"), { max: frames - 1, value: state.seriesFrame });
  if (!layer) return update({ field: null });
  const stride = Math.ceil(Math.max(layer.nx, layer.ny) / MOST_NODES_A_SIDE);
  const slice = `${layer.frames ? `${state.seriesFrame},` : ""}::${stride},::${stride}`;
  const reply = await call(`jobs/${result.id}/results/${layer.name}.npy`, { query: { slice } });
  const values = readNpy(await reply.arrayBuffer());
  const [[x, nx], [y, ny]] = [thinned(layer.x, layer.nx, stride), thinned(layer.y, layer.ny, stride)];
  if (isLatest()) update({ field: { ...layer, x, y, nx, ny, values, when: describeRun(result.summary) } });
}

/** The ends and the count of every `stride`th node. */
function thinned([first, last], count, stride) {
  const kept = Math.ceil(count / stride);
  return [[first, first + ((last - first) * (kept - 1) * stride) / (count - 1)], kept];
}

/** A field does not follow the slider, so its own time is stated. */
function describeRun(summary) {
  const { start, duration, time_unit } = summary.frames?.[state.seriesFrame] ?? summary;
  const span = `${figure(Math.abs(duration))}${time_unit === "1" ? "" : ` ${time_unit}`}`;
  return `${span} ${duration < 0 ? "back from" : "from"} ${timeText(start)}`;
}
