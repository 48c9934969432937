// The currents as streaks that slide along short streamlines, or as still arrows for those who ask for less motion.

import { state, watch } from "../state.js";
import { showKeys } from "./legend.js";
import { isStill, viewCanvas } from "./map.js";
import { bilinear, columnAt, nearest, rowAt } from "./nodes.js";
import { KINDS } from "./styles.js";

const SPACING = isStill ? 38 : 24; // pixels between streamlines
const STEPS = isStill ? 12 : 40;
const STRIDE = 2.4; // pixels in a step, at the top of the colour bar
const TAIL = 5; // steps in each third of a streak
const FRAME_MILLISECONDS = 45;

export function startStreaks() {
  let lines = [];
  let tracedOn = null;
  let tick = 0;
  const repaint = viewCanvas(
    "streaks",
    (context, xs, ys) => {
      if (tracedOn !== xs) lines = isShown() ? streamlines(state.currents, xs, ys) : [];
      tracedOn = xs;
      Object.assign(context, { strokeStyle: KINDS.streaks.color, lineCap: "round", lineWidth: 1.2 });
      if (isStill) drawArrows(context, lines);
      else drawStreaks(context, lines, tick);
    },
    { sharp: true },
  );
  watch(["currents", "hidden"], () => {
    tracedOn = null;
    showKeys("streaks", state.currents ? ["streaks"] : []);
    repaint();
  });
  const animate = () => {
    tick++;
    if (lines.length) repaint();
    setTimeout(() => requestAnimationFrame(animate), FRAME_MILLISECONDS);
  };
  if (!isStill) animate();
}

const isShown = () => state.currents?.nx && !state.hidden.includes("streaks");

/** Evenly spread between 0 and 1, and the same at every time, so that streaks do not jump as the slider moves. */
const scatter = (seed) => Math.abs(Math.sin(12.9898 * seed) * 43758.5453) % 1;

/** Both projections keep angles, so a current's east and north are the screen's right and up. */
function streamlines(currents, xs, ys) {
  const columns = xs.map((x) => columnAt(currents, x));
  const rows = ys.map((y) => rowAt(currents, y));
  const lines = [];
  let seed = 0;
  for (let top = 0; top < ys.length; top += SPACING) {
    for (let left = 0; left < xs.length; left += SPACING) {
      const [across, down] = isStill ? [0.5, 0.5] : [scatter(++seed), scatter(++seed)];
      let [x, y] = [left + SPACING * across, top + SPACING * down];
      const points = [];
      while (points.length <= STEPS) {
        const [column, row] = [columns[Math.floor(x)], rows[Math.floor(y)]];
        if (nearest(currents, currents.ground, column, row) !== 0) break;
        points.push([x, y]);
        x += (STRIDE * bilinear(currents, currents.u, column, row)) / currents.top;
        y -= (STRIDE * bilinear(currents, currents.v, column, row)) / currents.top;
      }
      if (points.length > 2) lines.push({ points, phase: Math.floor(1000 * scatter(seed + 0.5)) });
    }
  }
  return lines;
}

function drawStreaks(context, lines, tick) {
  for (const [third, opacity] of [0.6, 0.33, 0.14].entries()) {
    context.beginPath();
    for (const { points, phase } of lines) {
      const head = ((tick + phase) % (STEPS + 3 * TAIL)) - third * TAIL;
      const [from, to] = [Math.max(head - TAIL, 0), Math.min(head, points.length - 1)];
      if (from >= to) continue;
      context.moveTo(...points[from]);
      context.lineTo(...points[to]);
    }
    context.globalAlpha = opacity;
    context.stroke();
  }
}

function drawArrows(context, lines) {
  context.beginPath();
  for (const { points } of lines) {
    const [[x0, y0], [x1, y1], [x, y]] = [points[0], points.at(-2), points.at(-1)];
    const barb = Math.min(4.5, Math.hypot(x - x0, y - y0) / 2);
    const back = Math.atan2(y1 - y, x1 - x);
    context.moveTo(x0, y0);
    for (const point of points) context.lineTo(...point);
    for (const angle of [back - 0.5, back + 0.5]) {
      context.moveTo(x, y);
      context.lineTo(x + barb * Math.cos(angle), y + barb * Math.sin(angle));
    }
  }
  context.globalAlpha = 0.5;
  context.stroke();
}
