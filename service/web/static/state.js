// All that the page knows. Parts change it with `update`, and follow it with `watch`.

const PREFIX = "corral:";

export const state = {
  tab: "ask",
  processes: [],
  datasets: [],
  tracks: [],
  jobs: [],
  flow: null, // a dataset's document, or a model flow
  frame: null, // names the coordinates, which all forecasts of the Earth share
  depth: undefined, // of the currents that are drawn
  bathymetry: undefined, // the id of one that stands in for the dataset's own
  time: null, // the slider's: milliseconds since 1970, or the flow's own number
  meridian: 0, // shapes are drawn within 180 degrees of it
  currents: null, // those in view
  field: null, // the result's that colours the chart, in place of the speed
  seriesFrame: 0,
  hidden: [], // the kinds of shape that are switched off
  study: null, // the description of the chosen process
  places: [],
  selected: null, // the id of the place that has handles
  tool: null, // {role, kind}: what a tap on the chart sets
  sketch: [], // the corners so far of a polygon or a box
  job: null, // the status of the open job
  result: null, // and its results, once it has some
  track: null, // the glider's document, with its `fixes`
  surfacing: null, // {isNew, error}, while new fixes or another track are being read, or are refused
  dive: null,
  boundFor: null,
  orders: null,
};

const watchers = [];
const changed = new Set();

/** Watchers run once the caller has finished, and before the browser paints. */
export function update(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (state[key] === value) continue;
    if (!changed.size) queueMicrotask(notify);
    state[key] = value;
    changed.add(key);
  }
}

/** Runs `react` now, and whenever any of these keys changes. */
export function watch(keys, react) {
  watchers.push([keys, react]);
  react();
}

function notify() {
  const keys = new Set(changed);
  changed.clear();
  for (const [wanted, react] of watchers) {
    // Each in a task of its own, so that one's failure cannot leave another's picture stale.
    if (wanted.some((key) => keys.has(key))) queueMicrotask(react);
  }
}

/** Each call of the function that this returns starts a turn, and gives the test that it is still the latest. */
export function turns() {
  let latest = 0;
  return () => {
    const mine = ++latest;
    return () => mine === latest;
  };
}

// Each tab keeps its own, since two may fly two gliders. A new tab starts from what any tab last changed.
const STORES = [sessionStorage, localStorage];

export function remember(name, value) {
  for (const store of STORES) store.setItem(PREFIX + name, JSON.stringify(value ?? null));
}

export function recall(name) {
  const text = sessionStorage.getItem(PREFIX + name) ?? localStorage.getItem(PREFIX + name);
  if (text) sessionStorage.setItem(PREFIX + name, text);
  return JSON.parse(text) ?? undefined;
}

export function forgetAll() {
  for (const store of STORES) for (const key of Object.keys(store)) if (key.startsWith(PREFIX)) store.removeItem(key);
}
