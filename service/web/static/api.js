// Calls to the service. Pictures and downloads come this way too, since they need the API key.

import { element } from "./dom.js";

const KEY = "corral-api-key";

export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The service answered ${status}.`);
    this.status = status;
    this.errors = problem.errors ?? [];
    this.fields = this.errors.map((error) => error.field);
  }
}

export const useKey = (key) => sessionStorage.setItem(KEY, key);

export const hasKey = () => sessionStorage.getItem(KEY) !== null;

export const forgetKey = () => sessionStorage.removeItem(KEY);

export const getJson = async (path, options) => (await call(path, options)).json();

/** `json` is posted. Empty parts of `query` are left out. */
export async function call(path, { wait, query = {}, json, method = json ? "POST" : "GET" } = {}) {
  const headers = { ...authorization(), ...(wait && { Prefer: `wait=${wait}` }) };
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => (value ?? "") !== ""));
  const reply = await fetch(`${path}?${search}`.replace(/\?$/, ""), {
    method,
    headers,
    body: JSON.stringify(json),
  }).catch(() => {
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

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const authorization = () => (hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {});

const unreachable = () => new Error("The service does not answer. Is `corral serve` still running?");
