// Numbers as a reader wants them: few digits, with an error that also covers the rounding.

import { element } from "../dom.js";

/**
 * @param {number} value
 * @param {number} digits Significant.
 * @returns {string}
 */
export function about(value, digits = 3) {
  return minus((value || 0).toLocaleString("en", { maximumSignificantDigits: digits }));
}

/**
 * @param {number} value
 * @returns {string} Such as 1.25M, for an axis.
 */
export function compact(value) {
  if (Math.abs(value) < 1000) return about(value);
  return minus(value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }));
}

/**
 * @param {number} value
 * @returns {string} In whole units, unless the units are large.
 */
export function money(value) {
  return Math.abs(value) < 1000 ? about(value) : about(Math.round(value), 15);
}

/**
 * @param {number} share
 * @returns {string}
 */
export function percent(share) {
  return `${about(100 * share)}%`;
}

/**
 * @param {number} value
 * @param {number} error
 * @param {number} most Decimal places. Fewer are shown where the error leaves them meaningless.
 * @returns {[string, string]} The value, and an error that is rounded up.
 */
export function rounded(value, error, most) {
  const places = Math.max(0, Math.min(most, 1 - Math.floor(Math.log10(error))));
  const near = Number(value.toFixed(places));
  const covered = Math.ceil((error + Math.abs(near - value)) * 10 ** places) / 10 ** places;
  const write = (/** @type {number} */ number) =>
    minus((number || 0).toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places }));
  return [write(near), write(covered)];
}

/**
 * @param {number} value
 * @param {number} error
 * @param {{places?: number, unit?: string}} [how] By default, whole units or four digits.
 * @returns {HTMLElement}
 */
export function estimate(value, error, { places = placesFor(value), unit = "" } = {}) {
  const [near, covered] = rounded(value, error, places);
  const spread = element("span", { className: "error" }, ` ± ${covered}${unit === "%" ? unit : ""}`);
  return element("span", { title: `${value} ± ${error}` }, near + unit, spread);
}

/**
 * @param {number} value
 * @returns {number} The decimal places that give it four digits, and at most six.
 */
export function placesFor(value) {
  return value === 0 ? 0 : Math.max(0, Math.min(6, 3 - Math.floor(Math.log10(Math.abs(value)))));
}

/**
 * A row of named numbers, of which the first is the largest.
 * @param {...([string, Node | string, string?] | false)} entries The name, the number, and a note below it.
 * @returns {HTMLElement}
 */
export function figures(...entries) {
  const figure = (/** @type {[string, Node | string, string?]} */ [name, value, note]) =>
    element(
      "div",
      {},
      element("dt", {}, name),
      element("dd", {}, value),
      note && element("dd", { className: "note" }, note),
    );
  return element("dl", { className: "figures" }, ...entries.filter((entry) => entry !== false).map(figure));
}

/**
 * @param {string} text
 * @returns {HTMLElement}
 */
export function remark(text) {
  return element("p", { className: "remark quiet" }, text);
}

/**
 * @typedef {object} Bar
 * @property {string} name
 * @property {number} [value] With none, the row has no bar.
 * @property {number} [error]
 * @property {(Node | string)[]} cells
 */

/**
 * A table whose rows each end in a bar from zero, with its error as a whisker.
 * @param {string[]} heads
 * @param {Bar[]} bars
 * @returns {HTMLElement}
 */
export function barTable(heads, bars) {
  const hasBars = bars.some(({ value }) => value !== undefined);
  const low = Math.min(0, ...bars.map(({ value = 0, error = 0 }) => value - error));
  const span = Math.max(0, ...bars.map(({ value = 0, error = 0 }) => value + error)) - low || 1;
  const stretch = (/** @type {string} */ className, /** @type {number} */ from, /** @type {number} */ to) => {
    const part = element("i", { className });
    part.style.left = `${(100 * (Math.min(from, to) - low)) / span}%`;
    part.style.width = `${(100 * Math.abs(to - from)) / span}%`;
    return part;
  };
  const row = (/** @type {Bar} */ { name, value = 0, error = 0, cells }) => {
    const parts = [stretch("origin", 0, 0), stretch(value < 0 ? "fill below" : "fill", 0, value)];
    if (error > 0) parts.push(stretch("whisker", value - error, value + error));
    return element(
      "tr",
      {},
      element("th", { scope: "row", title: name }, name),
      ...cells.map((cell) => element("td", {}, cell)),
      hasBars && element("td", { className: "track", ariaHidden: "true" }, element("div", {}, ...parts)),
    );
  };
  const head = element(
    "tr",
    {},
    ...heads.map((name) => element("th", { scope: "col" }, name)),
    hasBars && element("td", {}),
  );
  const grid = element("table", {}, element("thead", {}, head), element("tbody", {}, ...bars.map(row)));
  return element("div", { className: "bars", tabIndex: 0 }, grid);
}

/**
 * @param {string} text
 * @returns {string}
 */
function minus(text) {
  return text.replace("-", "−");
}
