// Saves what is on the page, without asking the service again.

/** @import { Json } from "../schema.js" */

const PAINT = ["fill", "fill-opacity", "stroke", "stroke-width", "font-size", "font-family"];

/**
 * @param {string} name
 * @param {string} text
 */
export function save(name, text) {
  const href = URL.createObjectURL(new Blob([text]));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * With every digit. As in the service's CSV, text that a spreadsheet would run as a formula gets a leading `'`.
 * @param {Json[]} rows
 * @returns {string}
 */
export function asCsv(rows) {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const cell = (/** @type {Json} */ value) => {
    if (typeof value !== "string") return String(value ?? "");
    const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))];
  return lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
}

/**
 * A chart that needs no style sheet.
 * @param {Element} plot
 * @returns {string}
 */
export function asSvg(plot) {
  const copy = /** @type {Element} */ (plot.cloneNode(true));
  const copies = copy.querySelectorAll("svg *");
  plot.querySelectorAll("svg *").forEach((part, index) => {
    const style = getComputedStyle(part);
    for (const name of PAINT) copies[index]?.setAttribute(name, style.getPropertyValue(name));
  });
  copy.querySelector(".cursor")?.remove();
  return new XMLSerializer().serializeToString(copy.querySelector("svg") ?? copy);
}
