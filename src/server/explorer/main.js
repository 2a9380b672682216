// The explorer: pick a question, edit its request, and see the answer follow.

import { calculate, curl } from "./client.js";
import { byId, element, onDroppedFiles } from "./dom.js";
import { ask, presentFile, Preview, READ } from "./file.js";
import { Form } from "./form.js";
import { present, withError } from "./result.js";
import { describe, forms, questions } from "./schema.js";
/** @import { Fault, Problem, Progress } from "./client.js" */
/** @import { Json, Question } from "./schema.js" */

const TYPING_PAUSE_MS = 350;

const part = (/** @type {string} */ id) => byId(id, HTMLElement);
const [examples, json] = [byId("example", HTMLSelectElement), byId("json", HTMLTextAreaElement)];
const [key, picker] = [byId("key", HTMLInputElement), byId("file", HTMLInputElement)];
const form = new Form(part("fields"), runSoon);
const preview = new Preview(part("preview"));

/** @type {Question} */
let question;
/** @type {{claims?: File, blotter?: File}} They stay when another question is picked. */
const files = {};
/** @type {Json} How to read the file's claims, which stays with it. */
let fileOptions = {};
let running = new AbortController();
let pause = 0;

const isEditingJson = () => !part("json-field").hidden;

/** @param {Question} next */
function open(next) {
  question = next;
  for (const link of part("questions").querySelectorAll("a"))
    link.ariaCurrent = link.hash === `#${next.path}` ? "page" : null;
  part("title").textContent = next.summary;
  part("path").textContent = `POST ${next.path}`;
  part("description").textContent = describe(next);
  examples.replaceChildren(...next.examples.map(({ summary }) => new Option(`Example: ${summary}`)));
  part("result").replaceChildren();
  loadExample();
}

/** @returns {Json} */
function example() {
  return structuredClone(question.examples[examples.selectedIndex]?.value);
}

function loadExample() {
  void load(example());
}

/** @param {Json} request */
async function load(request) {
  // A file takes the place of any listed claims. It has its own unit of money, which an example's numbers do not fit.
  const isUntouched = (/** @type {string} */ name) =>
    upload(request) && name in request && JSON.stringify(request[name]) === JSON.stringify(example()[name]);
  if (readsClaims(request)) (request.body ?? request).claims = structuredClone(fileOptions);
  if (isUntouched("drift")) Object.assign(request, { drift: undefined, loading: 0.2 });
  // The sample blotter needs both currencies. It replaces the example's trades, but for one that is solved for.
  if (isUntouched("trades")) request.trades = request.solve_for ? request.trades.slice(0, 1) : undefined;
  if (isUntouched("market")) {
    const { market, currency } = questions.find(({ path }) => path === "/v1/trades/value")?.examples[0]?.value ?? {};
    Object.assign(request, structuredClone({ market, currency }));
  }
  const mean = (await show(request))?.claims?.mean;
  if (mean && isUntouched("capital")) {
    await show({ ...request, capital: { from: 0, to: Number((30 * mean).toPrecision(1)), count: 21 } });
  }
}

/**
 * @param {Json} request
 * @returns {Promise<Json>} The reply, if one came.
 */
function show(request) {
  form.load(question.request, request);
  json.value = JSON.stringify(request, null, 2);
  return run();
}

/**
 * @param {Json} request
 * @returns {"claims" | "blotter" | undefined} The kind of file that it takes.
 */
function fileKind(request) {
  const asked = questions.find((it) => it.path === (request.path ?? question.path));
  if (!question.takesFile || !asked?.takesFile) return undefined;
  return forms(asked.request)[0]?.properties?.blotter ? "blotter" : "claims";
}

/**
 * @param {Json} request
 * @returns {File | undefined}
 */
function upload(request) {
  const kind = fileKind(request);
  return kind && files[kind];
}

/**
 * @param {Json} request
 * @returns {boolean} Whether it takes its claims from the file.
 */
function readsClaims(request) {
  return fileKind(request) === "claims" && Boolean(files.claims);
}

/** @param {File | undefined} next */
function useFile(next) {
  const kind = fileKind(form.request);
  files[kind ?? "claims"] = next;
  if (kind === "blotter") delete (form.request.body ?? form.request).blotter;
  else fileOptions = {};
  if (!next) loadExample();
  else if (kind) void load(form.request);
  else location.hash = questions.find((it) => it.takesFile)?.path ?? "";
}

function showFile() {
  const file = upload(form.request);
  part("drop").hidden = !fileKind(form.request);
  part("file-name").textContent = file?.name ?? "Drop a file here: CSV, a workbook, or a zip of one";
  part("sample-file").hidden = Boolean(file);
  part("remove-file").hidden = !file;
}

function stop() {
  clearTimeout(pause);
  running.abort();
  part("running").hidden = true;
  part("result").classList.add("stale");
}

function runSoon() {
  stop();
  pause = window.setTimeout(run, TYPING_PAUSE_MS);
}

/** @returns {Promise<Json>} The reply, if one came. */
async function run() {
  stop();
  const { signal } = (running = new AbortController());
  const text = isEditingJson() ? json.value : JSON.stringify(form.request);
  const call = { path: question.path, json: text, file: upload(form.request), key: key.value.trim() };
  part("curl").textContent = curl(call);
  showFile();
  const isPreviewed = readsClaims(form.request);
  if (isPreviewed) fileOptions = structuredClone((form.request.body ?? form.request).claims ?? {});
  void preview.follow(call, isPreviewed && question.path !== READ ? fileOptions : undefined);
  showProgress({ fraction: 0, estimate: null, abs_error: null });
  try {
    const outcome = await calculate(call, signal, showProgress, true);
    if (signal.aborted) return;
    if ("problem" in outcome) return showProblem(outcome.problem);
    notify("");
    showReply(outcome.reply, outcome.chart, isPreviewed);
    part("result").classList.remove("stale");
    return outcome.reply;
  } catch (error) {
    if (!signal.aborted) notify(`No answer came from the service (${error}).`);
  } finally {
    if (!signal.aborted) part("running").hidden = true;
  }
}

/**
 * @param {Json} reply
 * @param {string | undefined} chart
 * @param {boolean} isPreviewed Whether the rows left out are shown with the file.
 */
function showReply(reply, chart, isPreviewed) {
  const claims = reply.claims && { ...reply.claims };
  if (claims) delete claims.left_out;
  if (question.path === READ) {
    showQuestions(reply.questions);
    const own = present({ warnings: reply.warnings, ...(claims && { claims }) }, question.reply);
    part("result").replaceChildren(...own, ...presentFile(reply));
  } else {
    part("result").replaceChildren(
      ...present(isPreviewed && claims ? { ...reply, claims } : reply, question.reply, chart),
    );
  }
}

/** @param {Fault[]} faults */
function showQuestions(faults) {
  const answer = (/** @type {string} */ pointer, /** @type {Json} */ choice) => {
    form.set(pointer, choice);
    if (readsClaims(form.request)) fileOptions = structuredClone((form.request.body ?? form.request).claims ?? {});
    void load(form.request);
  };
  part("asked").replaceChildren(...ask(faults, answer));
}

/** @param {Progress} progress */
function showProgress({ fraction, estimate, abs_error }) {
  const bar = byId("progress", HTMLProgressElement);
  if (fraction > 0) bar.value = fraction;
  else bar.removeAttribute("value");
  part("estimate").replaceChildren(estimate === null ? "" : withError(estimate, abs_error ?? 0));
  part("running").hidden = false;
}

/** @param {string} message What takes the place of any earlier problem. */
function notify(message) {
  showQuestions([]);
  document.querySelectorAll(".fault").forEach((fault) => fault.remove());
  document.querySelectorAll("[aria-invalid]").forEach((control) => (control.ariaInvalid = null));
  Object.assign(part("problem"), { textContent: message, hidden: !message });
}

/** @param {Problem} problem */
function showProblem({ status, title, detail, errors }) {
  const asked = errors.filter(({ choices }) => choices);
  notify(asked.length > 0 ? "" : `${title}. ${detail}`);
  showQuestions(asked);
  if (status === 401) part("key-field").hidden = false;
  for (const fault of errors) {
    const own = status === 401 ? "key-field" : fault.pointer === "/file" ? "drop" : isEditingJson() && "json-field";
    const place = own ? part(own) : form.reveal(fault.pointer);
    if (!fault.choices) place?.append(element("p", { className: "fault" }, fault.detail));
    place?.querySelector("input, select, textarea")?.setAttribute("aria-invalid", "true");
  }
}

/** @returns {boolean} Whether the text is a JSON object, which the form then holds too. */
function readJson() {
  try {
    const request = JSON.parse(json.value);
    const isObject = request?.constructor === Object;
    if (isObject) form.load(question.request, request);
    return isObject;
  } catch {
    return false;
  }
}

function toggleJson() {
  const editing = !isEditingJson();
  if (editing) json.value = JSON.stringify(form.request, null, 2);
  if (editing || readJson()) {
    part("json-field").hidden = !editing;
    part("fields").hidden = editing;
    part("toggle-json").ariaPressed = String(editing);
  }
  void run();
}

function listQuestions() {
  for (const [subject, members] of Map.groupBy(questions, (it) => it.subject)) {
    const name = (/** @type {string} */ path) => path.replace(`/${subject}/`, "/").split("/").slice(2).join(" ");
    const links = members.map(({ path, summary }) => element("a", { href: `#${path}`, title: summary }, name(path)));
    part("questions").append(element("div", {}, element("h2", {}, subject), ...links));
  }
}

function openFromAddress() {
  const wanted = questions.find(({ path }) => `#${path}` === location.hash) ?? questions[0];
  if (wanted) open(wanted);
}

part("inputs").onsubmit = (event) => {
  event.preventDefault();
  void run();
};
part("cancel").onclick = () => {
  stop();
  notify("Cancelled. The service has stopped the work.");
};
part("copy").onclick = () => {
  getSelection()?.selectAllChildren(part("curl"));
  void navigator.clipboard?.writeText(part("curl").innerText);
};
part("toggle-json").onclick = toggleJson;
examples.onchange = loadExample;
key.oninput = runSoon;
json.oninput = () => {
  readJson();
  runSoon();
};

part("choose-file").onclick = () => picker.click();
part("remove-file").onclick = () => useFile(undefined);
part("sample-file").onclick = async () => {
  const name = `${fileKind(form.request)}.csv`;
  useFile(new File([await (await fetch(`/explorer/${name}`)).blob()], name));
};
picker.onchange = () => {
  if (picker.files?.[0]) useFile(picker.files[0]);
  picker.value = "";
};
onDroppedFiles(([file]) => file && useFile(file));

addEventListener("hashchange", openFromAddress);
listQuestions();
openFromAddress();
