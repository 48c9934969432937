// Keeps `state.currents` those of the view, at the slider's time.

import { getJson } from "../api.js";
import { state, update, watch } from "../state.js";
import { sliderTime } from "../work/flows.js";
import { noteLayer } from "./legend.js";
import { bbox, map } from "./map.js";

const ROUND_TOPS = [1, 1.5, 2, 3, 4, 5, 6, 8, 10];

let loading = null;
let last = {};

export function startCurrents() {
  map.on("moveend", loadCurrents);
  watch(["flow", "depth", "time"], loadCurrents);
}

/** Resolves once the chart has caught up. There is one request at a time, however fast the slider moves. */
export function loadCurrents() {
  loading ??= catchUp().finally(() => {
    loading = null;
  });
  return loading;
}

const wanted = () => ({ id: state.flow.id, bbox: bbox(), depth: state.depth, time: sliderTime() });

async function catchUp() {
  while (state.flow.time && (!state.currents || JSON.stringify(wanted()) !== JSON.stringify(last))) {
    const asked = wanted();
    const { id, ...query } = asked;
    const reply = await getJson(`datasets/${id}/currents`, { query }).catch((error) => ({ error }));
    if (id !== state.flow.id || asked.depth !== state.depth) continue;
    const thinned = reply.thinned && "The currents are thinned: zoom in for small islands.";
    noteLayer("currents", reply.error ? `No currents are drawn. ${reply.error.message}` : thinned);
    if (reply.error) return update({ currents: null });
    const speeds = reply.u.map((u, node) => Math.hypot(u, reply.v[node]));
    // While only the time changes the colours keep their meaning, unless a tide outgrows them.
    const kept = asked.bbox === last.bbox && asked.depth === last.depth ? (state.currents?.top ?? 0) : 0;
    last = asked;
    update({ currents: { ...reply, speeds, top: Math.max(kept, topOf(speeds)) } });
  }
}

/** A round speed that 1% of the moving water exceeds, at most. */
function topOf(speeds) {
  const moving = Float32Array.from(speeds.filter(Boolean)).sort();
  const fast = moving[Math.floor(0.99 * moving.length)] ?? 1;
  const decade = 10 ** Math.floor(Math.log10(fast));
  return decade * ROUND_TOPS.find((top) => top * decade >= 0.999 * fast);
}
