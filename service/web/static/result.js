// A finished job: its pictures, summary and downloads.

import { call, download, getJson, showIn } from "./api.js";
import { button, byId, definitions, element, isNested, paragraph, reporting, titled } from "./dom.js";

// Gliders read these files only under their own names.
const MISSION_NAMES = { ma: "goto_l10.ma", drift: "drift_10.ma", targets: "targets", cmdfile: "cmdfile" };

export async function showResult(job) {
  const base = `jobs/${job.jobID}/results`;
  const { summary, all, ...outputs } = await getJson(base);
  const { warnings, verdict, href, ...figures } = summary; // `href` is for OGC's clients
  const trouble = element("p", { className: "error", role: "alert" });
  const save = (file, name = `${job.processID}-${job.jobID.slice(0, 8)}-${file}`) =>
    reporting(trouble, () => download(`${base}/${file}`, name));
  const part = (nested) => definitions(Object.fromEntries(Object.entries(figures).filter(([, v]) => isNested(v) === nested)));
  const downloads = Object.entries(outputs).map(([name, output]) =>
    element(
      "div",
      { className: "row output", title: output.title },
      name,
      ...Object.keys(output.formats).map((suffix) => button(MISSION_NAMES[suffix] ?? suffix, save(`${name}.${suffix}`, MISSION_NAMES[suffix]))),
    ),
  );
  const gallery = galleryOf(base, outputs, trouble);
  const figuresAndFiles = element(
    "div",
    {},
    button("Download NetCDF", save("all.nc")),
    part(false),
    folded("Details and inputs", part(true)),
    folded("Each output, in other formats", ...downloads),
  );
  const section = byId("result");
  section.replaceChildren(
    element("h2", {}, `Result of ${job.processID}`),
    ...(verdict ? [paragraph("verdict", verdict)] : []),
    ...warnings.map((text) => paragraph("warning", text)),
    trouble,
    element("div", { className: "report" }, gallery.node, figuresAndFiles),
  );
  section.dataset.job = job.jobID;
  section.hidden = false;
  await gallery.loading;
  section.scrollIntoView({ block: "nearest" });
}

export function hideResult(job) {
  if (byId("result").dataset.job === job.jobID) byId("result").hidden = true;
}

function galleryOf(base, outputs, trouble) {
  const options = Object.entries(outputs).flatMap(([name, { formats }]) =>
    ["png", "gif"].filter((suffix) => suffix in formats).map((suffix) => new Option(titled(name) + (suffix === "gif" ? ", animated" : ""), `${name}.${suffix}`)),
  );
  if (!options.length) return { node: element("div") };
  const image = element("img", { className: "picture", alt: "Drawing the picture…" });
  const select = element("select", { ariaLabel: "Picture" }, ...options);
  select.onchange = reporting(trouble, async () => {
    const file = select.value;
    const picture = await (await call(`${base}/${file}`)).blob();
    if (select.value !== file) return;
    image.alt = outputs[file.split(".")[0]].title;
    await showIn(image, picture);
  });
  return { node: element("div", {}, select, image), loading: select.onchange() };
}

const folded = (title, ...children) => element("details", {}, element("summary", {}, title), ...children);
