// Shows the claims, the capital that they call for, and ruin against capital.

import { between, plot } from "../dashboard/chart.js";
import { about, barTable, compact, figures, money, percent, placesFor, remark, rounded } from "../dashboard/figures.js";
import { element } from "../dom.js";
import { presentFile } from "../file.js";
/** @import { Point } from "../dashboard/chart.js" */
/** @import { Json } from "../schema.js" */

/**
 * @param {Json} row
 * @returns {string}
 */
function band({ lower, upper }) {
  return `${lower === null ? "no bound" : about(lower)} to ${upper === null ? "no bound" : about(upper)}`;
}

/**
 * @param {Json} reply Of `claims/capital`.
 * @param {Json} request
 * @param {Json} row The target's.
 * @returns {HTMLElement[]}
 */
export function drawCapital({ model, method }, { retention }, row) {
  const [capital, error] = rounded(row.capital, row.abs_error, placesFor(row.capital));
  const target = `holds ruin within ${row.horizon === 1 ? "a year" : `${about(row.horizon)} years`} to ${percent(row.probability)}`;
  return [
    figures(
      ["Capital", capital, target],
      [`${percent(method.confidence)} band`, band(row), "from having only these claims"],
      ["Premium a year", money(model.drift), retention ? `on claims capped at ${money(retention)}` : "on whole claims"],
    ),
    remark(
      `The band is sampling error; the numerical error is ± ${error}. Neither allows for a trend or for unsettled claims.` +
        (retention ? " The price of the reinsurance is not counted." : ""),
    ),
  ];
}

/**
 * @param {Json} reply Of `claims/capital`, for falling probabilities.
 * @param {Json} target Its row.
 * @returns {HTMLElement[]}
 */
export function drawRuin({ points }, target) {
  /** @type {Json[]} */
  const rows = points;
  /** @type {(name: string, missing: number, some?: Json[]) => Point[]} */
  const curve = (name, missing, some = rows) => some.map((row) => [row[name] ?? missing, row.probability]);
  const last = rows.at(-1);
  const isWide = last.capital > 0 && last.upper > 8 * last.capital;
  const chart = plot({
    x: { title: "Capital", label: compact, scale: isWide ? "log" : "linear" },
    y: { title: "Chance of ruin", label: percent, scale: "log" },
    layers: [
      { kind: "band", colour: 1, name: "95% band", points: between(curve("lower", 0), curve("upper", Infinity)) },
      { kind: "line", colour: 1, name: "Estimate", points: curve("capital", 0) },
      {
        kind: "dots",
        colour: 2,
        name: "Target",
        points: curve("capital", 0, [target]),
      },
    ],
    readings: rows.map((row) => ({
      at: [row.capital, row.probability],
      text: `${percent(row.probability)} takes ${money(row.capital)}, in a band from ${band(row)}`,
    })),
  });
  const lines = rows.map((row) => ({ name: percent(row.probability), cells: [money(row.capital), band(row)] }));
  const isOpen = rows.some((row) => row.upper === null);
  return [
    chart,
    barTable(["Ruin", "Capital", "95% band"], lines),
    ...(isOpen ? [remark("Where the band meets the right edge, the claims put no bound on the capital.")] : []),
  ];
}

/**
 * @param {Json} reply Of `claims/read`.
 * @returns {HTMLElement[]}
 */
export function drawClaims(reply) {
  const { claims, points } = reply;
  const file = presentFile({ ...reply, points: [] });
  if (!claims) return file;
  const dates = claims.first_date ? `${claims.first_date} to ${claims.last_date}` : undefined;
  const years = points.map((/** @type {Json} */ { year, count, total, max }) => ({
    name: String(year),
    value: total,
    cells: [about(count, 15), money(max), money(total)],
  }));
  return [
    figures(
      ["Claims", about(claims.count, 15), claims.column ? `in column ${claims.column}` : undefined],
      [
        "Years",
        claims.period === null ? "not known" : about(claims.period),
        claims.period_from === "request" ? "as given" : dates,
      ],
      ["Mean", money(claims.mean)],
      ["Largest", money(claims.max)],
    ),
    ...(years.length > 0 ? [barTable(["Year", "Claims", "Largest", "Total"], years)] : []),
    element(
      "details",
      {},
      element("summary", {}, claims.left_out_count > 0 ? "Columns, and rows left out" : "Columns"),
      ...file,
    ),
  ];
}
