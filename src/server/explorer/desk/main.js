// The desk's page: from a blotter and a day's quotes to exposure, CVA, sensitivities and a new trade's break-even.

import { save } from "../dashboard/download.js";
import { Job } from "../dashboard/job.js";
import { Panel } from "../dashboard/panel.js";
import { Upload } from "../dashboard/upload.js";
import { byId } from "../dom.js";
import { Form } from "../form.js";
import { forms, questions } from "../schema.js";
import { stillAsIn } from "./quotes.js";
import { drawBreakEven, drawExposure, drawSensitivities, drawShares, sensitivityRows } from "./results.js";
import { drawNewTrade, drawTerms } from "./terms.js";
/** @import { Json } from "../schema.js" */

const PRICE = "/v1/cva/portfolio/price";

const part = (/** @type {string} */ id) => byId(id, HTMLElement);
const question = questions.find(({ path }) => path === PRICE);
const { market, currency, counterparty } = question?.examples[0]?.value ?? {};
const sample = { market, currency, counterparty };

/** A request for a price has these, and the trades that the blotter gives. */
const schema = structuredClone(forms(question?.request)[0] ?? {});
delete schema.properties?.trades;
delete schema.properties?.blotter;

/** @type {Json} */
let terms = structuredClone(sample);
const addition = { trades: [{ type: "swap", notional: 10_000_000, end: "10Y" }] };
const form = new Form(part("fields"), editTerms);
const upload = new Upload("blotter.csv", useFile, update);
const [price, sensitivities] = [new Job(PRICE), new Job("/v1/cva/portfolio/sensitivities")];
const breakEven = new Job("/v1/cva/portfolio/break-even");
const jobs = [price, breakEven, sensitivities];

const besides = () => price.reply;
const panels = [
  new Panel(part("exposure"), price, { draw: drawExposure, rows: (reply) => reply.points }),
  new Panel(part("shares"), price, { draw: drawShares, rows: (reply) => reply.trades, besides, isSecond: true }),
  new Panel(part("sensitivities"), sensitivities, { draw: drawSensitivities, rows: sensitivityRows, besides }),
  new Panel(part("break-even"), breakEven, {
    draw: drawBreakEven,
    rows: (reply) => [Object.fromEntries(Object.entries(reply).filter(([, value]) => typeof value !== "object"))],
    besides,
  }),
];

/** @param {File} file A blotter, or terms as JSON. */
function useFile(file) {
  if (/\.json$/i.test(file.name)) return void loadTerms(file);
  upload.use(file);
  panels.forEach((panel) => panel.clear());
  update();
}

/** @param {File} file Any request to a portfolio route will do. Only the terms are taken from it. */
async function loadTerms(file) {
  const loaded = await file
    .text()
    .then(JSON.parse)
    .catch(() => undefined);
  const isUsable = loaded?.market?.constructor === Object;
  part("loaded").className = isUsable ? "quiet" : "notice";
  part("loaded").textContent = isUsable
    ? `Terms from ${file.name}`
    : `${file.name} is not JSON with a market, so it was not used.`;
  if (!isUsable) return;
  // Quotes alone leave the counterparty as it is.
  const known = Object.entries(loaded).filter(([name]) => Object.hasOwn(schema.properties ?? {}, name));
  terms = { ...(loaded.counterparty ? {} : terms), ...Object.fromEntries(known) };
  showTerms();
}

function showTerms() {
  const isWhole = part("all-fields").ariaPressed === "true";
  part(isWhole ? "terms" : "fields").replaceChildren();
  if (isWhole) form.load(schema, terms);
  else drawTerms(part("terms"), terms, editTerms);
  editTerms();
}

function editTerms() {
  drawNewTrade(part("new-trade"), addition, terms.market, update);
  const madeUp = stillAsIn(sample, terms);
  part("made-up").hidden = madeUp.length === 0;
  part("made-up").textContent = `Still on made-up sample quotes: ${madeUp.join(", ")}. Edit them, or load your terms.`;
  update();
}

function update() {
  const request = { ...terms, blotter: Object.keys(upload.answers).length > 0 ? upload.answers : undefined };
  price.follow(request, upload);
  // These would only repeat the price's failure.
  const solve_for = addition.trades[0]?.type === "swap" ? "/trades/0/fixed_rate" : "/trades/0/rate";
  breakEven.follow(price.reply && { ...request, ...addition, solve_for }, upload);
  sensitivities.follow(price.reply && request, upload);
  const isAsking = Boolean(price.problem?.errors.some(({ choices }) => choices));
  if (price.state.name !== "running") part("board").classList.toggle("unread", isAsking);
  upload.report(jobs, part("all-fields").ariaPressed === "true" ? (pointer) => form.reveal(pointer) : undefined);
}

for (const job of jobs) job.addEventListener("settled", update);
part("all-fields").onclick = () => {
  part("all-fields").ariaPressed = String(part("all-fields").ariaPressed !== "true");
  showTerms();
};
part("save-terms").onclick = () => save("terms.json", JSON.stringify(terms, null, 2));
showTerms();
