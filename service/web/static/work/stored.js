// What the service keeps: listing, uploading and deleting datasets, tracks and jobs.

import { call, getJson, send } from "../api.js";
import { byId } from "../dom.js";
import { state, turns, update } from "../state.js";

const listings = { datasets: turns(), tracks: turns(), jobs: turns() };

export const jobPage = { limit: 30, hasMore: false };

/** By kind: the form of an upload's options, once the library has built it. */
export const optionForms = {};

export async function refresh(kind) {
  const isLatest = listings[kind]();
  const query = kind === "jobs" ? { limit: jobPage.limit } : {};
  const listing = await getJson(kind, { query });
  if (!isLatest()) return;
  if (kind === "jobs") jobPage.hasMore = listing.links.some((link) => link.rel === "next");
  const kept = listing[kind].filter(({ status }) => status !== "dismissed").map(({ updated: _, ...rest }) => rest);
  if (JSON.stringify(kept) !== JSON.stringify(state[kind])) update({ [kind]: kept });
}

export async function remove(kind, id) {
  await call(`${kind}/${id}`, { method: "DELETE" });
  await refresh(kind);
}

/** Gives the document of the dataset or track, once it is ready. */
export function upload(kind, files, options = {}) {
  const form = new FormData();
  for (const option of Object.entries({ ...options, ...optionForms[kind]?.get() })) form.append(...option);
  for (const file of files) form.append("files", file);
  return whenRead(
    kind,
    send(kind, form, (share) => say(`Uploading: ${Math.round(100 * share)}%`)),
  );
}

export async function whenRead(kind, posting) {
  try {
    let stored = await posting;
    say(kind === "tracks" ? "Reading the fixes…" : "Reading the currents…");
    while (stored.status === "ingesting") stored = await getJson(`${kind}/${stored.id}`, { wait: 20 });
    if (stored.status === "failed") {
      await remove(kind, stored.id);
      throw new Error(stored.message);
    }
    update({ [kind]: [stored, ...state[kind].filter(({ id }) => id !== stored.id)] });
    listings[kind](); // a listing that was asked for earlier would lack it
    return stored;
  } finally {
    say("");
  }
}

function say(text) {
  byId("busy").textContent = text;
}
