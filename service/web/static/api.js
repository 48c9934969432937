// Calls to the service. Pictures and downloads come this way too, since they need the API key.

import { element } from "./dom.js";

const KEY = "corral-api-key";

export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The service answered ${status}.`);
    this.status = status;
    this.fields = (problem.errors ?? []).map((error) => error.field);
  }
}

export const useKey = (key) => sessionStorage.setItem(KEY, key);

export const hasKey = () => sessionStorage.getItem(KEY) !== null;

export const getJson = async (path, options) => (await call(path, options)).json();

export async function call(path, { wait, ...options } = {}) {
  const headers = { ...authorization(), ...(wait && { Prefer: `wait=${wait}` }) };
  const reply = await fetch(path, { ...options, headers }).catch(() => {
    throw unreachable();
  });
  if (!reply.ok) throw new Refusal(reply.status, await reply.json().catch(() => ({})));
  return reply;
}

/** Posts a form, telling `onShare` how much has gone: fetch cannot. */
export function send(path, form, onShare) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", path);
    request.responseType = "json";
    for (const header of Object.entries(authorization())) request.setRequestHeader(...header);
    request.upload.onprogress = (event) => onShare(event.loaded / event.total);
    request.onerror = () => reject(new Error("The upload broke off. Check the files' size and the service."));
    request.onload = () =>
      request.status < 300 ? resolve(request.response) : reject(new Refusal(request.status, request.response ?? {}));
    request.send(form);
  });
}

export async function showIn(image, blob) {
  URL.revokeObjectURL(image.src);
  image.src = URL.createObjectURL(blob);
  await image.decode().catch(() => {}); // a later picture has taken its place
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await call(path)).blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const authorization = () => (hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {});

const unreachable = () => new Error("The service does not answer. Is `corral serve` still running?");
