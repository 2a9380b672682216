// The insurer's page: from a file of claims to the tail, the capital, and ruin against capital.

import { Fields, redraw } from "../dashboard/fields.js";
import { Job } from "../dashboard/job.js";
import { Panel } from "../dashboard/panel.js";
import { Upload } from "../dashboard/upload.js";
import { byId } from "../dom.js";
import { drawCapital, drawClaims, drawRuin } from "./capital.js";
import { drawTail } from "./tail.js";
/** @import { Json } from "../schema.js" */

/** Those of the curve, of which any may be the target. */
const PROBABILITIES = [0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001];
const LOADINGS = Array.from({ length: 101 }, (_, percent) => percent / 100);
const RETENTION = { name: "Retention", pointer: "/retention", blank: "none" };
const ROUND_NUMBERS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8];

const part = (/** @type {string} */ id) => byId(id, HTMLElement);
const plots = byId("tail-plot", HTMLSelectElement);

/** @type {Json} */
const terms = { claims: {}, loading: 0.2, probability: 0.005, horizon: 1 };
const fields = new Fields(terms, update);
const upload = new Upload("claims.csv", useFile, update);
const [read, tail] = [new Job("/v1/claims/read"), new Job("/v1/claims/tail")];
const capital = new Job("/v1/claims/capital");
const jobs = [read, capital, tail];

const rows = (/** @type {Json} */ reply) => reply.points;
const target = (/** @type {Json} */ reply) => reply.points[PROBABILITIES.indexOf(terms.probability)];
const targetPanels = [
  new Panel(part("capital"), capital, { draw: (reply, request) => drawCapital(reply, request, target(reply)), rows }),
  new Panel(part("ruin"), capital, {
    draw: (it) => drawRuin(it, target(it)),
    rows,
    besides: () => capital.reply,
    isSecond: true,
  }),
];
const tailPanel = new Panel(part("tail"), tail, {
  draw: (it) => drawTail(it, plots.value),
  rows,
  besides: () => read.reply,
});
const panels = [...targetPanels, tailPanel, new Panel(part("claims"), read, { draw: drawClaims, rows })];

/** The sizes that the retention's slider was made for. */
let sliderFor = "";

/** @param {File} file */
function useFile(file) {
  upload.use(file);
  // Amounts and years belong to the last file.
  Object.assign(terms, { claims: {}, retention: undefined, threshold: undefined });
  panels.forEach((panel) => panel.clear());
  drawControls();
  update();
}

function update() {
  const { loading, retention, horizon, threshold } = terms;
  const claims = { ...upload.answers, ...terms.claims };
  read.follow({ claims }, upload);
  const history = read.reply?.claims;
  const largest = terms.tail ? { tail: terms.tail } : { threshold };
  capital.follow(history && { claims, loading, retention, ...largest, horizon, probability: PROBABILITIES }, upload);
  tail.follow(history && { claims, threshold }, upload);

  if (history && sliderFor !== `${history.mean} ${history.max}`) drawRetention(history);
  if (read.state.name !== "running") part("board").classList.toggle("unread", !history);
  upload.report(jobs);
}

/** @param {{mean: number, max: number}} history */
function drawRetention({ mean, max }) {
  sliderFor = `${mean} ${max}`;
  const first = Math.floor(Math.log10(mean));
  const decades = Array.from({ length: Math.ceil(Math.log10(max)) + 2 - first }, (_, index) => first + index);
  const stops = decades.flatMap((power) => ROUND_NUMBERS.map((it) => Number(`${it}e${power}`)));
  const usable = stops.filter((it) => it >= mean && it <= 10 * max);
  redraw(part("retention"), [fields.slider(RETENTION, [...usable, undefined])]);
}

function drawControls() {
  sliderFor = "";
  part("retention").replaceChildren(fields.box(RETENTION));
  part("loading").replaceChildren(fields.slider({ name: "Loading", pointer: "/loading", unit: "%" }, LOADINGS));
  part("target").replaceChildren(
    fields.choice(
      { name: "Chance of ruin", pointer: "/probability" },
      PROBABILITIES.map((it) => [it, `1 in ${Math.round(1 / it).toLocaleString("en")}`]),
      () => targetPanels.forEach((panel) => panel.show()),
    ),
    fields.box({ name: "Within, years", pointer: "/horizon", blank: "1" }),
  );
  part("history").replaceChildren(
    fields.box({ name: "Years observed", pointer: "/claims/period", blank: "from dates" }),
    fields.box({ name: "Inflation a year", pointer: "/claims/inflation", unit: "%", blank: "none" }),
    fields.choice({ name: "Largest claims", pointer: "/tail" }, [
      [undefined, "fitted tail"],
      ["sample", "as sampled"],
    ]),
    fields.box({ name: "Tail starts at", pointer: "/threshold", blank: "chosen" }),
  );
}

for (const job of jobs) job.addEventListener("settled", update);
plots.onchange = () => tailPanel.show();
