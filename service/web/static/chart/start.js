// Puts the chart together, from the bottom layer up.

import { startColours } from "./colours.js";
import { startCurrents } from "./currents.js";
import { startEditing } from "./editing.js";
import { startGlider } from "./glider.js";
import { startGraticule } from "./graticule.js";
import { startLegend } from "./legend.js";
import { startMap } from "./map.js";
import { startOutlines } from "./outlines.js";
import { startPlacing } from "./placing.js";
import { startPointer } from "./pointer.js";
import { startResults } from "./results.js";
import { startStreaks } from "./streaks.js";
import { startTimeline } from "./timeline.js";

export function startChart() {
  startMap();
  startLegend();
  startTimeline();
  startCurrents();
  startColours();
  startStreaks();
  startOutlines();
  startGraticule();
  startResults();
  startEditing();
  startGlider();
  startPlacing();
  startPointer();
}
