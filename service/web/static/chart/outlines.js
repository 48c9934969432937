// The real land and coast, and the isobaths, fetched for each view.

import { getJson } from "../api.js";
import { onEarth } from "../geometry.js";
import { state, turns, watch } from "../state.js";
import { noteLayer } from "./legend.js";
import { bbox, map } from "./map.js";
import { shapeLayer } from "./shapes.js";

const REST_MILLISECONDS = 150;

/** The id of the dataset that knows the depth of the water, if any does. */
export const seabedId = () => state.bathymetry ?? (state.flow.max_water_depth ? state.flow.id : undefined);

export function startOutlines() {
  const drawLand = shapeLayer("land", { asGiven: true });
  const drawCoast = shapeLayer("outlines", { owner: "coast", asGiven: true });
  const drawIsobaths = shapeLayer("outlines", { owner: "isobaths", asGiven: true });
  const drawShores = (shapes) => {
    drawLand(shapes.filter(({ kind }) => kind === "land"));
    drawCoast(shapes.filter(({ kind }) => kind === "coast"));
  };
  follow("coast", ["frame"], () => onEarth() && "coast", drawShores);
  follow("isobaths", ["flow", "bathymetry"], () => seabedId() && `datasets/${seabedId()}/isobaths`, drawIsobaths);
}

function follow(name, keys, pathOf, draw) {
  const newTurn = turns();
  const load = async () => {
    const isLatest = newTurn();
    await new Promise((resume) => setTimeout(resume, REST_MILLISECONDS));
    if (!isLatest()) return;
    const path = pathOf();
    const reply = path ? await getJson(path, { query: { bbox: bbox() } }).catch((error) => ({ error })) : {};
    if (!isLatest()) return;
    noteLayer(name, reply.error && `The ${name} could not be drawn. ${reply.error.message}`);
    draw(reply.shapes ?? []);
  };
  map.on("moveend", load);
  watch(keys, () => {
    draw([]);
    load();
  });
}
