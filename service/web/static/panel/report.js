// The rest of a result: what can be done next, its pictures, its figures and its downloads.

import { call, save } from "../api.js";
import {
  button,
  byId,
  definitions,
  element,
  fill,
  folded,
  guarded,
  isNested,
  paragraph,
  reporting,
  titled,
} from "../dom.js";
import { state, update, watch } from "../state.js";
import { chooseFlow } from "../work/flows.js";
import { refresh } from "../work/stored.js";
import { eddyCard } from "./eddies.js";
import { chooseStudy } from "./questions.js";
import { setInput } from "./study.js";

// These are the launch's mission files, which must not be taken for the present ones.
const MISSION_FORMATS = ["ma", "drift", "targets", "cmdfile"];
const EDDIES_SHOWN = 3;

export function startReport() {
  watch(["result", "frame"], () => fill(byId("report"), ...(state.result ? partsOf(state.result) : [])));
}

function partsOf(result) {
  const { all: _, ...outputs } = result.outputs;
  // `href` is for OGC's clients.
  const { warnings: __, href: ___, verdict, inputs, ...rest } = result.summary;
  const { time_unit, length_unit, step, seed, coast_rule, defaulted, ...figures } = rest;
  const units = time_unit === "d" && paragraph("hint", `Times are in days, and lengths in ${length_unit}.`);
  const base = `jobs/${result.id}/results`;
  const download = (file) =>
    guarded(async () =>
      save(await (await call(`${base}/${file}`)).blob(), `${result.process}-${result.id.slice(0, 8)}-${file}`),
    );
  const formats = Object.entries(outputs).map(([name, output]) => {
    const suffixes = Object.keys(output.formats).filter((suffix) => !MISSION_FORMATS.includes(suffix));
    const buttons = suffixes.map((suffix) =>
      button(suffix, download(`${name}.${suffix}`), { ariaLabel: `${name}.${suffix}` }),
    );
    return element("div", { className: "row wrapping output", title: output.title }, name, ...buttons);
  });
  const part = (nested) =>
    definitions(
      Object.fromEntries(
        Object.entries(figures).filter(([name, value]) => isNested(value) === nested && name !== "eddies"),
      ),
    );
  const isExplained = verdict || figures.eddies;
  const isDrawn = result.layers.fields.length || result.layers.shapes.length;
  return [
    ...nextSteps(result),
    gallery(base, outputs, !isDrawn || result.process === "forecast-check"),
    Object.assign(folded("Figures", units, part(false), part(true)), { open: !isExplained }),
    folded("Inputs", definitions({ ...inputs, step, seed, defaulted, coast_rule })),
    folded("Downloads", button("Download NetCDF", download("all.nc")), ...formats),
  ];
}

function nextSteps({ process, summary, frame }) {
  if (summary.eddies && frame === state.frame) {
    const lead = summary.eddies.length
      ? "Best first. Tap one on the chart, or choose it here."
      : "No eddy holds its water for the whole run. Try a shorter one.";
    const cards = summary.eddies.map((eddy) => element("div", { className: "card" }, eddyCard(eddy)));
    const rest = cards.splice(EDDIES_SHOWN);
    return [paragraph("hint", lead), ...cards, rest.length && folded(`${rest.length} more`, ...rest)];
  }
  if (process === "forecast-check") {
    const planWith = (study) =>
      guarded(async () => {
        await chooseStudy(study);
        await new Promise((resume) => setTimeout(resume)); // for its form to be built
        setInput("noise", summary.noise);
        update({ tab: "ask" });
      });
    return [
      element(
        "div",
        { className: "row wrapping" },
        "Plan with this error:",
        button("To stay", planWith("loiter-plan")),
        button("To go", planWith("route-plan")),
      ),
    ];
  }
  const useCurrents = guarded(() => refresh("datasets").then(() => chooseFlow(summary.dataset)));
  return [summary.dataset && button("Use these currents", useCurrents)];
}

/** A picture is drawn only when it is looked at. A tap on it opens it at full size. */
function gallery(base, outputs, open) {
  const options = Object.entries(outputs).flatMap(([name, { formats }]) =>
    ["png", "gif"]
      .filter((suffix) => suffix in formats)
      .map((suffix) => new Option(titled(name) + (suffix === "gif" ? ", animated" : ""), `${name}.${suffix}`)),
  );
  if (!options.length) return null;
  const image = element("img", { className: "picture", alt: "Drawing the picture…" });
  const link = element("a", { target: "_blank" }, image);
  const trouble = element("div", { className: "error", role: "alert" });
  const select = element("select", { ariaLabel: "Picture" }, ...options);
  select.onchange = reporting(trouble, async () => {
    const file = select.value;
    const picture = await (await call(`${base}/${file}`)).blob();
    if (select.value !== file) return;
    URL.revokeObjectURL(image.src);
    Object.assign(image, { src: URL.createObjectURL(picture), alt: outputs[file.split(".")[0]].title });
    link.href = image.src;
  });
  const ontoggle = ({ target }) => target.open && !image.src && select.onchange();
  return Object.assign(folded("Pictures", select, trouble, link), { ontoggle, open });
}
