// A map tool's file: the service reads its shapes, and the pilot says what each is.

import { getJson } from "../api.js";
import { fit } from "../chart/map.js";
import { byId, element, fill } from "../dom.js";
import { extentOf, onEarth } from "../geometry.js";
import { state, update } from "../state.js";
import { addPlace, asShape, pointsOf, ROLES } from "../work/places.js";

const HAZARD = /keep|exclu|avoid|no.?go|hazard|danger|restrict|prohib|lane|ship|cable/i;
const NO_DRAWING = "is not KML, KMZ, GPX, GeoJSON or WKT. Save the shapes as one of those.";

export async function addDrawings(files) {
  if (!onEarth()) throw new Error("A map's file has longitudes and latitudes, and these currents have none.");
  const texts = await Promise.all(files.map(textOf));
  const read = async () => (await Promise.all(texts.map((text, index) => placesIn(text, files[index].name)))).flat();
  let found = await read();
  const roles = await askRoles(found);
  if (!roles.some(Boolean)) return;
  if (found.some((place) => place.from_line)) found = await read(); // with the width that was chosen
  const chosen = found
    .map(({ name, point, region }, index) => ({ name, role: roles[index], shape: asShape(point ?? region) }))
    .filter(({ role }) => role);
  for (const { role, shape, name } of chosen) if (role !== "stay_in") addPlace(role, shape, name);
  const area = chosen.filter(({ role }) => role === "stay_in");
  if (area.length) addPlace("stay_in", area.length > 1 ? together(area) : area[0].shape, area[0].name);
  update({ tool: null, sketch: [] });
  fit(extentOf(chosen.flatMap(({ shape }) => pointsOf(shape))), 0.3);
}

const together = (places) => ({
  kind: "multipolygon",
  coordinates: places.flatMap(({ shape }) => (shape.kind === "polygon" ? [shape.coordinates] : shape.coordinates)),
});

/** A KMZ goes in base64. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const start = String.fromCharCode(...bytes.slice(0, 2));
  if (start === "PK") return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  const encoding = { "\xff\xfe": "utf-16le", "\xfe\xff": "utf-16be" }[start];
  const text = new TextDecoder(encoding).decode(bytes);
  return text.includes("\ufffd") ? new TextDecoder("windows-1252").decode(bytes) : text;
}

async function placesIn(text, file) {
  const buffer = `${byId("drawing-buffer").querySelector("input").value || 1}km`;
  const { places } = await getJson("places", { json: { text, buffer } }).catch((error) => {
    // The service takes any text that is no drawing for a typed position.
    const isOther = error.message.includes("cannot read the position");
    throw new Error(`${file}: ${isOther ? NO_DRAWING : error.message.replace(/^text: /, "")}`);
  });
  return places.map((place) => ({ ...place, name: place.name || file }));
}

/** Gives each place's role, or "" to leave it out. */
function askRoles(places) {
  const dialog = byId("drawing");
  const selects = places.map((place) => {
    const suited = Object.keys(ROLES).filter((role) => ROLES[role].kinds.includes(place.point ? "point" : "polygon"));
    const select = element(
      "select",
      {},
      ...suited.map((role) => new Option(ROLES[role].title, role)),
      new Option("Leave it out", ""),
    );
    return Object.assign(select, { value: likelyRole(place, places) });
  });
  const rows = places.map(({ name }, index) =>
    element("label", { className: "row" }, element("span", {}, name), selects[index]),
  );
  fill(byId("drawing-shapes"), ...rows);
  byId("drawing-buffer").hidden = !places.some((place) => place.from_line);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? selects.map(({ value }) => value) : []);
  });
}

function likelyRole(place, places) {
  if (place.point) {
    if (/launch|deploy|start/i.test(place.name)) return "release";
    return { "route-plan": "destinations", trajectories: "points" }[state.study?.id] ?? "";
  }
  const area = places.find(({ region, from_line, name }) => region && !from_line && !HAZARD.test(name));
  return place === area && state.study?.id !== "route-plan" ? "stay_in" : "keep_out";
}
