// Shows any reply: its warnings, its numbers with their errors, its chart and its tables.

import { element, inWords } from "./dom.js";
import { describe, forms } from "./schema.js";
/** @import { Json, Schema } from "./schema.js" */

const MOST_ROWS = 200;

/**
 * @param {Json} reply
 * @param {Schema | undefined} schema
 * @param {string} [chart] SVG from the service.
 * @returns {HTMLElement[]}
 */
export function present(reply, schema, chart) {
  const { warnings = [], responses, ...fields } = reply;
  if (responses) return responses.flatMap(presentResponse);
  delete fields.chart;
  delete fields.summary;
  const isPart = (/** @type {Json} */ value) => typeof value === "object" && value !== null;
  const own = Object.fromEntries(Object.entries(fields).filter(([, value]) => !isPart(value)));
  const parts = Object.entries(fields).filter(([, value]) => isPart(value));
  const drawing = chart && new DOMParser().parseFromString(chart, "image/svg+xml").documentElement;
  return [
    ...warnings.map(warning),
    ...(Object.keys(own).length > 0 ? [element("div", { className: "card" }, figures(own, schema))] : []),
    ...(drawing ? [element("div", { className: "card chart" }, drawing)] : []),
    ...parts.flatMap(([name, value]) => presentPart(name, value, fieldOf(schema, name))),
  ];
}

/**
 * @param {{code: string, message: string}} warning
 * @returns {HTMLElement}
 */
export function warning({ code, message }) {
  const text = message.replaceAll("`", "");
  return element("p", { className: "notice warning" }, element("strong", {}, `${inWords(code)}: `), text);
}

/**
 * @param {Json} response One of a batch.
 * @param {number} index
 * @returns {HTMLElement[]}
 */
function presentResponse({ id, status, body }, index) {
  const heading = element("h3", {}, `${id ?? `Request ${index + 1}`}`);
  return [
    heading,
    ...(status === 200 ? present(body, undefined) : [element("p", { className: "notice" }, body.detail)]),
  ];
}

/**
 * @param {string} name
 * @param {Json} part An object or a list.
 * @param {Schema | undefined} schema
 * @returns {HTMLElement[]}
 */
function presentPart(name, part, schema) {
  const card = (/** @type {HTMLElement} */ content) =>
    element("div", { className: "card" }, element("h2", { title: describe(schema) }, inWords(name)), content);
  if (Array.isArray(part)) {
    if (part.length === 0) return [];
    return [card(isRows(part) ? table(part, forms(schema)[0]?.items) : element("p", {}, show(part)))];
  }
  const entries = Object.entries(part);
  const own = Object.fromEntries(entries.filter(([, value]) => !isRows(value)));
  const lists = entries.filter(([, value]) => isRows(value));
  return [
    card(figures(own, schema)),
    ...lists.flatMap(([inner, rows]) => presentPart(inner, rows, fieldOf(schema, inner))),
  ];
}

/**
 * @param {Json} object
 * @param {Schema | undefined} schema
 * @returns {HTMLElement}
 */
function figures(object, schema) {
  const figure = (/** @type {string} */ name) => {
    const properties = { className: name === mainNumber(object) ? "main" : "", title: describe(fieldOf(schema, name)) };
    return element("div", properties, element("dt", {}, inWords(name)), element("dd", {}, cell(object, name)));
  };
  return element("dl", {}, ...columns([object]).map(figure));
}

/**
 * @param {Json[]} rows
 * @param {Schema | undefined} schema
 * @returns {HTMLElement}
 */
export function table(rows, schema) {
  const shown = rows.slice(0, MOST_ROWS);
  const names = columns(shown).filter((name) => shown.some((row) => (row[name] ?? null) !== null));
  // Objects are long and seldom read, so they go last.
  const holdsObject = (/** @type {string} */ name) => Number(shown[0][name]?.constructor === Object);
  names.sort((a, b) => holdsObject(a) - holdsObject(b));
  const heads = names.map((name) => element("th", { title: describe(fieldOf(schema, name)) }, inWords(name)));
  const body = shown.map((row) => element("tr", {}, ...names.map((name) => element("td", {}, cell(row, name)))));
  const rest =
    rows.length > MOST_ROWS && element("p", { className: "quiet" }, `The first ${MOST_ROWS} of ${rows.length} rows.`);
  const grid = element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...body));
  return element("div", { className: "rows", tabIndex: 0 }, grid, rest);
}

/**
 * The error is no column of its own, but stands beside its number.
 * @param {Json[]} rows
 * @returns {string[]}
 */
function columns(rows) {
  const names = (/** @type {Json} */ row) => {
    const errors = Object.keys(row).map((name) => errorOf(row, name));
    return Object.keys(row).filter((name) => !errors.includes(name));
  };
  return [...new Set(rows.flatMap(names))];
}

/**
 * @param {Json} row
 * @param {string} name
 * @returns {Node | string}
 */
function cell(row, name) {
  const value = row[name];
  const error = row[errorOf(row, name)];
  if (typeof value === "number" && typeof error === "number") return withError(value, error);
  if (name === "horizon" && value === null) return "for ever";
  if (!isRows(value) || !value[0]?.pointer) return show(value);
  const line = (/** @type {Json} */ parameter) =>
    element("div", {}, `${parameter.pointer.slice(1)} `, cell(parameter, "value"));
  return element("div", {}, ...value.map(line));
}

/**
 * The name that a field's error has, if it has one.
 * @param {Json} row
 * @param {string} name
 * @returns {string}
 */
function errorOf(row, name) {
  if (name === "potential_future_exposure") return "quantile_error";
  return name === mainNumber(row) ? "abs_error" : `${name}_abs_error`;
}

/**
 * The field that `abs_error` follows.
 * @param {Json} row
 * @returns {string | undefined}
 */
function mainNumber(row) {
  const names = Object.keys(row);
  const name = names[names.indexOf("abs_error") - 1];
  return name && typeof row[name] === "number" && typeof row.abs_error === "number" ? name : undefined;
}

/**
 * A number to the digits that its error leaves worth reading.
 * @param {number} value
 * @param {number} error
 * @returns {HTMLElement}
 */
export function withError(value, error) {
  const certain = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) + 2;
  const digits = Math.min(8, Math.max(2, certain || 2));
  // The error that is shown also covers the rounding of the value.
  const covered = error + Math.abs(Number(value.toPrecision(digits)) - value);
  const spread = element("span", { className: "error" }, ` ± ${rounded(covered, 2)}`);
  return element("span", { title: `${value} ± ${error}` }, rounded(value, digits), spread);
}

/**
 * @param {number} value
 * @param {number} digits
 * @returns {string}
 */
function rounded(value, digits) {
  const near = Number(value.toPrecision(digits));
  const isPlain = near === 0 || (Math.abs(near) >= 1e-4 && Math.abs(near) < 1e12);
  return isPlain ? near.toLocaleString("en", { maximumSignificantDigits: digits }) : near.toExponential();
}

/**
 * @param {Json} value
 * @returns {Node | string}
 */
export function show(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "number") return Number.isSafeInteger(value) ? String(value) : rounded(value, 6);
  if (typeof value !== "object") return String(value);
  const text = JSON.stringify(value);
  if (text.length <= 40) return element("code", {}, text);
  const summary = element("summary", {}, Array.isArray(value) ? `${value.length} values` : "JSON");
  return element("details", {}, summary, element("code", {}, text));
}

/**
 * @param {Json} value
 * @returns {boolean}
 */
function isRows(value) {
  return Array.isArray(value) && value.every((row) => typeof row === "object" && row !== null && !Array.isArray(row));
}

/**
 * @param {Schema | undefined} schema
 * @param {string} name
 * @returns {Schema | undefined}
 */
function fieldOf(schema, name) {
  return forms(schema)[0]?.properties?.[name];
}
