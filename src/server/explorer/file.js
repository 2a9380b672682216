// What was understood of an uploaded file, and the questions that it leaves open.

import { calculate } from "./client.js";
import { element, inWords } from "./dom.js";
import { show, table } from "./result.js";
/** @import { Call, Fault } from "./client.js" */
/** @import { Json } from "./schema.js" */

export const READ = "/v1/claims/read";

/**
 * A control for each question that has choices. Any route that takes a file may ask them.
 * @param {Fault[]} faults
 * @param {(pointer: string, choice: string | number) => void} answer
 * @returns {HTMLElement[]}
 */
export function ask(faults, answer) {
  const control = (/** @type {Fault} */ { pointer, detail, choices = [] }) => {
    const name = inWords(pointer.replace(/.*\//, ""));
    const button = (/** @type {string | number} */ choice) =>
      element("button", { type: "button", onclick: () => answer(pointer, choice) }, caption(choice));
    return element(
      "div",
      { className: "question", role: "group", ariaLabel: `Which ${name}` },
      element("p", {}, element("strong", {}, `${name}: `), detail.replaceAll("`", "")),
      element("div", { className: "choices" }, ...choices.map(button)),
    );
  };
  return faults.length > 0 ? [card("To be settled", ...faults.map(control))] : [];
}

/**
 * @param {string | number} choice
 * @returns {string}
 */
export function caption(choice) {
  if (typeof choice === "number") return `number ${choice}`;
  return (
    new Map([
      ["*", "all sheets"],
      [".", "a point: 1.5"],
      [",", "a comma: 1,5"],
    ]).get(choice) ?? choice
  );
}

/** Shows a claims file beside any calculation on it. It is read again only when it or its options change. */
export class Preview {
  #root;
  /** @type {Call | undefined} */
  #shown;
  #running = new AbortController();

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
  }

  /**
   * @param {Call} call Of the calculation.
   * @param {Json} claims Its options for the file; undefined if it reads no claims.
   */
  async follow({ file, key }, claims) {
    const call = file && claims ? { path: READ, json: JSON.stringify({ claims }), file, key } : undefined;
    if (call?.json === this.#shown?.json && call?.file === this.#shown?.file && call?.key === this.#shown?.key) return;
    this.#running.abort();
    const { signal } = (this.#running = new AbortController());
    this.#shown = call;
    this.#root.replaceChildren();
    // The calculation meets any failure too, and reports it.
    const outcome = call && (await calculate(call, signal, () => {}).catch(() => undefined));
    if (signal.aborted) return;
    if (outcome && "reply" in outcome) this.#root.replaceChildren(...presentFile(outcome.reply));
    else this.#shown = undefined;
  }
}

/**
 * @param {Json} reply Of `claims/read`.
 * @returns {HTMLElement[]}
 */
export function presentFile({ columns, points, claims }) {
  const described = columns.map((/** @type {Json} */ { position, name, kind, role, examples }) => ({
    position,
    name,
    holds: kind,
    used_as: role,
    examples: examples.join("  ·  "),
  }));
  const leftOut = (claims?.left_out ?? []).map((/** @type {Json} */ row) => ({ ...row, reason: inWords(row.reason) }));
  return [
    described.length > 0 && card("Columns", table(described, undefined)),
    points.length > 0 && card("Claims by year", byYear(points)),
    leftOut.length > 0 && card(`Rows left out: ${claims.left_out_count}`, table(leftOut, undefined)),
  ].filter((part) => part !== false);
}

/**
 * @param {{year: number, count: number, total: number, max: number}[]} years
 * @returns {HTMLElement}
 */
function byYear(years) {
  const max = Math.max(...years.map(({ total }) => total));
  const head = element("tr", {}, ...["year", "claims", "largest", "total", ""].map((it) => element("th", {}, it)));
  const rows = years.map((it) =>
    element(
      "tr",
      {},
      ...[it.year, it.count, it.max, it.total].map((number) => element("td", {}, show(number))),
      element("td", { className: "share" }, element("meter", { max, value: it.total, ariaHidden: "true" })),
    ),
  );
  const grid = element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows));
  return element("div", { className: "rows", tabIndex: 0 }, grid);
}

/**
 * @param {string} title
 * @param {...HTMLElement} content
 * @returns {HTMLElement}
 */
function card(title, ...content) {
  return element("section", { className: "card", ariaLabel: title }, element("h2", {}, title), ...content);
}
