// Puts the panel together, and switches between its tabs.

import { byId } from "../dom.js";
import { state, update, watch } from "../state.js";
import { startForecast } from "./forecast.js";
import { startJob } from "./job.js";
import { startLibrary } from "./library.js";
import { startOrders } from "./orders.js";
import { startPlaces } from "./places.js";
import { startQuestions } from "./questions.js";
import { startReport } from "./report.js";
import { startStudy } from "./study.js";
import { startSurfacing } from "./surfacing.js";

export function startPanel() {
  const tabs = [...byId("tabs").children];
  for (const tab of tabs) tab.onclick = () => update({ tab: tab.value });
  watch(["tab"], () => {
    const losesFocus = document.activeElement.closest(".tab") || document.activeElement === document.body;
    for (const tab of tabs) {
      tab.ariaCurrent = String(tab.value === state.tab);
      byId(tab.value).hidden = tab.value !== state.tab;
    }
    if (losesFocus && state.tab !== "ask") tabs.find(({ value }) => value === state.tab).focus();
    if (state.tab !== "ask" && !state.sketch.length) update({ tool: null });
  });
  startForecast();
  startQuestions();
  startPlaces();
  startStudy();
  startJob();
  startOrders();
  startSurfacing();
  startReport();
  startLibrary();
}
