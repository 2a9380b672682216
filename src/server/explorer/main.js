// The explorer: pick a question, edit its request, and see the answer follow.

import { calculate, curl } from "./client.js";
import { byId, element } from "./dom.js";
import { Form } from "./form.js";
import { present, withError } from "./result.js";
import { describe, questions } from "./schema.js";
/** @import { Problem, Progress } from "./client.js" */
/** @import { Json, Question } from "./schema.js" */

const TYPING_PAUSE_MS = 350;

const part = (/** @type {string} */ id) => byId(id, HTMLElement);
const [examples, json] = [byId("example", HTMLSelectElement), byId("json", HTMLTextAreaElement)];
const [key, picker] = [byId("key", HTMLInputElement), byId("file", HTMLInputElement)];
const form = new Form(part("fields"), runSoon);

/** @type {Question} */
let question;
/** @type {File | undefined} It stays when another question is picked. */
let file;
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
  if (upload(request)) (request.body ?? request).claims = {};
  if (isUntouched("drift")) Object.assign(request, { drift: undefined, loading: 0.2 });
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
 * @returns {boolean}
 */
function takesFile(request) {
  return question.takesFile && questions.some((it) => it.path === (request.path ?? question.path) && it.takesFile);
}

/**
 * @param {Json} request
 * @returns {File | undefined}
 */
function upload(request) {
  return takesFile(request) ? file : undefined;
}

/** @param {File | undefined} next */
function useFile(next) {
  file = next;
  if (!next) loadExample();
  else if (takesFile(form.request)) void load(form.request);
  else location.hash = questions.find((it) => it.takesFile)?.path ?? "";
}

function showFile() {
  part("drop").hidden = !takesFile(form.request);
  part("file-name").textContent = file?.name ?? "Drop a claims file here: CSV, TSV or .xlsx";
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
  showProgress({ fraction: 0, estimate: null, abs_error: null });
  try {
    const outcome = await calculate(call, signal, showProgress);
    if (signal.aborted) return;
    if ("problem" in outcome) return showProblem(outcome.problem);
    notify("");
    part("result").replaceChildren(...present(outcome.reply, question.reply, outcome.chart));
    part("result").classList.remove("stale");
    return outcome.reply;
  } catch (error) {
    if (!signal.aborted) notify(`No answer came from the service (${error}).`);
  } finally {
    if (!signal.aborted) part("running").hidden = true;
  }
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
  document.querySelectorAll(".fault").forEach((fault) => fault.remove());
  document.querySelectorAll("[aria-invalid]").forEach((control) => (control.ariaInvalid = null));
  Object.assign(part("problem"), { textContent: message, hidden: !message });
}

/** @param {Problem} problem */
function showProblem({ status, title, detail, errors }) {
  notify(`${title}. ${detail}`);
  if (status === 401) part("key-field").hidden = false;
  for (const fault of errors) {
    const own = status === 401 ? "key-field" : fault.pointer === "/file" ? "drop" : isEditingJson() && "json-field";
    const place = own ? part(own) : form.reveal(fault.pointer);
    place?.append(element("p", { className: "fault" }, fault.detail));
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
part("sample-file").onclick = async () =>
  useFile(new File([await (await fetch("/explorer/claims.csv")).blob()], "claims.csv"));
picker.onchange = () => {
  useFile(picker.files?.[0] ?? file);
  picker.value = "";
};
for (const name of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop") useFile(event.dataTransfer.files[0] ?? file);
  });
}

addEventListener("hashchange", openFromAddress);
listQuestions();
openFromAddress();
