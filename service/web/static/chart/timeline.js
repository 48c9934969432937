// The time slider, and playing it.

import { byId } from "../dom.js";
import { state, turns, update, watch } from "../state.js";
import { timeNumber, timeText } from "../words.js";
import { sliderTime } from "../work/flows.js";
import { loadCurrents } from "./currents.js";

const FEWEST_STEPS = 100;
const STEP_MILLISECONDS = 300;
const newTurn = turns();

export function startTimeline() {
  const slider = byId("time");
  const ends = () => state.flow.time.map(timeNumber);
  const moveTo = (step) => {
    const [first, last] = ends();
    update({ time: Math.min(first + ((last - first) * step) / slider.max, last) });
  };
  const setPlaying = async (playing) => {
    const isLatest = newTurn();
    byId("play").textContent = playing ? "Pause" : "Play";
    byId("play").onclick = () => setPlaying(!playing);
    while (playing && isLatest()) {
      moveTo((slider.valueAsNumber + 1) % (+slider.max + 1));
      await Promise.all([loadCurrents(), new Promise((resume) => setTimeout(resume, STEP_MILLISECONDS))]);
    }
  };
  slider.oninput = () => moveTo(slider.valueAsNumber);
  watch(["flow"], () => {
    const gaps = (state.flow.time_count ?? 1) - 1;
    byId("timeline").hidden = gaps === 0;
    slider.max = gaps * ([1, 2, 3, 4, 6, 12, 24].find((parts) => gaps * parts >= FEWEST_STEPS) ?? 48);
    setPlaying(false);
  });
  watch(["flow", "time"], () => {
    if (!state.flow.time) return;
    const [first, last] = ends();
    slider.value = (slider.max * (state.time - first)) / (last - first);
    slider.ariaValueText = timeText(sliderTime());
    byId("time-text").value = slider.ariaValueText;
  });
}
