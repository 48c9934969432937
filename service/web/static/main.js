// Starts the page, once it has an API key if the service wants one.

import { forgetKey, getJson, hasKey, useKey } from "./api.js";
import { startChart } from "./chart/start.js";
import { byId, fill, guarded } from "./dom.js";
import { startPanel } from "./panel/start.js";
import { forgetAll, recall, update } from "./state.js";
import { acceptFiles } from "./work/files.js";
import { chooseFlow } from "./work/flows.js";
import { followAddress } from "./work/job.js";
import { refresh } from "./work/stored.js";
import { resumeTrack } from "./work/track.js";

const start = guarded(async () => {
  try {
    update({ processes: (await getJson("processes")).processes });
  } catch (error) {
    if (error.status !== 401) throw error;
    byId("key-form").hidden = false;
    byId("key").focus();
    if (hasKey()) throw new Error("That API key is not known. Ask the service's operator for one.");
    return;
  }
  byId("key-form").hidden = true;
  await Promise.all(["datasets", "tracks", "jobs"].map(refresh));
  chooseFlow(recall("flow"));
  await resumeTrack();
  byId("sign-out").hidden = !hasKey();
  document.querySelector("main").hidden = false;
  startChart();
  startPanel();
  acceptFiles();
  followAddress();
});

byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
  byId("key").value = "";
  fill(byId("trouble"));
  start();
};
byId("sign-out").onclick = () => {
  forgetKey();
  forgetAll();
  history.replaceState(null, "", location.pathname + location.search);
  location.reload();
};
start();
