// The map: Mercator on the Earth, so that a heading is its true angle, and plain x and y on a flat flow.

import { contains, middle, near, onEarth } from "../geometry.js";
import * as L from "../leaflet/leaflet-src.esm.js";
import { recall, remember, state, update, watch } from "../state.js";

export { L };

export const LAST_LATITUDE = 85.05;
export const TARGET_PIXELS = matchMedia("(pointer: coarse)").matches ? 44 : 26;
export const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;

const PANES = ["land", "colours", "streaks", "outlines", "graticule", "results", "places", "glider"];
const FARTHEST_LONGITUDE = 720;

export let map;

export const toLatLng = ([x, y]) => L.latLng(y, x);

export const toPoint = ({ lng, lat }) => [lng, lat];

/** The points, moved together by whole turns to the part of the map that is in view. */
export function placed(points) {
  const shift = near(points[0][0], state.meridian) - points[0][0];
  return points.map(([x, y]) => L.latLng(y, x + shift));
}

export function startMap() {
  const motion = { zoomAnimation: !isStill, fadeAnimation: false, inertia: !isStill };
  map = L.map("map", { ...motion, attributionControl: false, zoomSnap: 0.25, doubleClickZoom: false });
  // Leaflet would round each vertex to a pixel, which makes a circle ragged.
  map.latLngToLayerPoint = (latlng) => map.project(L.latLng(latlng)).subtract(map.getPixelOrigin());
  for (const [index, name] of PANES.entries()) map.createPane(name).style.zIndex = 410 + index;
  const scale = scaleBar();
  let frame;
  watch(["flow"], () => {
    const isNewFrame = frame !== state.frame;
    const lastView = frame === undefined && recall("view");
    frame = state.frame;
    if (isNewFrame) {
      scale.remove();
      const [crs, minZoom, maxZoom] = onEarth() ? [L.CRS.EPSG3857, 1.5, 17] : [L.CRS.Simple, -30, 30];
      Object.assign(map.options, { crs, minZoom, maxZoom });
    }
    if (lastView?.flow === state.flow.id) map.setView(toLatLng(lastView.center), lastView.zoom);
    else if (isNewFrame || !state.places.length || !contains(state.flow, toPoint(map.getCenter()))) fit(state.flow);
    if (isNewFrame && onEarth()) scale.addTo(map);
  });
  map.on("moveend", settle);
  settle();
  new ResizeObserver(() => map.invalidateSize()).observe(map.getContainer());
}

function settle() {
  const [x, y] = toPoint(map.getCenter());
  if (onEarth() && Math.abs(x) > FARTHEST_LONGITUDE)
    return map.setView([y, near(x, 0)], map.getZoom(), { reset: true });
  if (onEarth() && Math.abs(x - state.meridian) > 45) update({ meridian: x });
  remember("view", { flow: state.flow.id, center: [x, y], zoom: map.getZoom() });
}

/** Kilometres and nautical miles, true at the middle of the view. */
function scaleBar() {
  const Scale = L.Control.Scale.extend({
    _updateImperial(metres) {
      const miles = this._getRoundNum(metres / 18.52) / 100;
      this._updateScale(this._iScale, `${miles} nmi`, (miles * 1852) / metres);
    },
  });
  return new Scale({ position: "bottomright", maxWidth: 140 });
}

/** Shows {x: [west, east], y: [south, north]}. */
export function fit({ x, y }, margin = 0.03) {
  const [south, north] = onEarth() ? y.map(heldLatitude) : y;
  const bounds = L.latLngBounds([south, x[0]], [north, x[1]]).pad(margin);
  const zoom = x[0] === x[1] && south === north ? map.getZoom() : map.getBoundsZoom(bounds);
  const center = map.unproject(
    map.project(bounds.getSouthWest(), zoom).add(map.project(bounds.getNorthEast(), zoom)).divideBy(2),
    zoom,
  );
  if (onEarth()) update({ meridian: middle(x) });
  map.setView(center, zoom, { reset: true });
}

const heldLatitude = (y) => Math.min(Math.max(y, -LAST_LATITUDE), LAST_LATITUDE);

/** {x, y} of the view, with a margin. */
export function viewExtent(margin = 0) {
  const bounds = map.getBounds().pad(margin);
  const y = [bounds.getSouth(), bounds.getNorth()];
  const x = [bounds.getWest(), bounds.getEast()];
  if (!onEarth()) return { x, y };
  const half = Math.min((x[1] - x[0]) / 2, 360);
  return {
    x: [middle(x) - half, middle(x) + half],
    y: [heldLatitude(Math.min(y[0], 85)), heldLatitude(Math.max(y[1], -85))],
  };
}

export function bbox() {
  const { x, y } = viewExtent(0.15);
  return [x[0], y[0], x[1], y[1]].join();
}

/** A canvas that covers the view. `paint(context, xs, ys)` gets the x of each column of pixels, and the y of each row. */
export function viewCanvas(pane, paint, { padding = 0, sharp = false } = {}) {
  const canvas = document.createElement("canvas");
  const context = canvas.getContext("2d");
  const axes = { xs: [], ys: [] };
  const repaint = () => {
    context.clearRect(0, 0, axes.xs.length, axes.ys.length);
    if (axes.xs.length && axes.ys.length) paint(context, axes.xs, axes.ys);
  };
  // Leaflet's renderer moves and scales the canvas during a gesture, and updates it after.
  const Layer = L.Renderer.extend({
    _initContainer() {
      this._container = canvas;
    },
    _update() {
      if (map._animatingZoom && this._bounds) return;
      L.Renderer.prototype._update.call(this);
      const corner = this._bounds.min;
      const size = this._bounds.getSize();
      const density = sharp ? devicePixelRatio : 1;
      L.DomUtil.setPosition(canvas, corner);
      Object.assign(canvas, { width: density * size.x, height: density * size.y });
      Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
      context.scale(density, density);
      const at = (column, row) => map.layerPointToLatLng(corner.add([column + 0.5, row + 0.5]));
      axes.xs = Array.from({ length: size.x }, (_, column) => at(column, 0).lng);
      axes.ys = Array.from({ length: size.y }, (_, row) => at(0, row).lat);
      repaint();
    },
  });
  new Layer({ pane, padding }).addTo(map);
  return repaint;
}
