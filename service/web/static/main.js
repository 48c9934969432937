// Starts the page, once it has an API key if the service wants one.

import { getJson, hasKey, useKey } from "./api.js";
import { startCurrents } from "./currents.js";
import { byId, reporting } from "./dom.js";
import { startJobs } from "./jobs.js";
import { startStudy } from "./study.js";

const start = reporting(byId("trouble"), async () => {
  try {
    await getJson("conformance");
  } catch (error) {
    if (error.status !== 401) throw error;
    byId("key-form").hidden = false;
    if (hasKey()) throw new Error("That API key is not known. Ask the service's operator for one.");
    return;
  }
  byId("key-form").hidden = true;
  await startCurrents(await startStudy(startJobs()));
  document.querySelector("main").hidden = false;
});

byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
  start();
};
start();
