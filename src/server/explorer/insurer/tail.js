// Shows the fitted tail, and one of three plots by which to judge it.

import { between, plot } from "../dashboard/chart.js";
import { about, compact, figures, money, remark, rounded } from "../dashboard/figures.js";
/** @import { Chart, Point } from "../dashboard/chart.js" */
/** @import { Json } from "../schema.js" */

const THRESHOLD = /** @type {const} */ ({ title: "Threshold", label: compact, scale: "log" });

const hundredths = (/** @type {number | null} */ shape) => (shape === null ? "no bound" : rounded(shape, 0, 2)[0]);
const interval = (/** @type {Json} */ { lower, upper }) => `${hundredths(lower)} to ${hundredths(upper)}`;

/**
 * @param {Json} reply Of `claims/tail`.
 * @param {string} kind Of plot.
 * @returns {HTMLElement[]}
 */
export function drawTail(reply, kind) {
  const { shape, threshold, exceedances } = reply;
  const rows = reply.points.filter((/** @type {Json} */ row) => row.threshold > 0);
  const [chart, advice] = (kind === "quantile" ? quantiles : kind === "mean_excess" ? meanExcess : stability)(
    rows,
    reply,
  );
  return [
    figures(
      ["Shape", hundredths(shape.value), `95%: ${interval(shape)}`],
      ["Starts at", money(threshold), `${about(exceedances, 15)} claims above`],
    ),
    ...(chart.readings.length > 0
      ? [plot(chart), remark(advice)]
      : [remark("There are too few claims for this plot.")]),
  ];
}

/**
 * @param {Json[]} rows
 * @param {string} x
 * @param {string} y
 * @returns {Point[]} Of the rows that have both.
 */
function pairs(rows, x, y) {
  return rows.filter((row) => row[x] !== null && row[y] !== null).map((row) => [row[x], row[y]]);
}

/**
 * @param {Json[]} all
 * @param {Json} reply
 * @returns {[Chart, string]}
 */
function stability(all, { threshold, shape }) {
  const rows = all.filter((row) => row.shape !== null);
  const along = (/** @type {string} */ name) => pairs(rows, "threshold", name);
  /** @type {Chart} */
  const chart = {
    x: THRESHOLD,
    y: { title: "Shape", label: about },
    layers: [
      { kind: "band", colour: 1, name: "95% interval", points: between(along("lower"), along("upper")) },
      { kind: "line", colour: 1, name: "Shape", points: along("shape") },
      { kind: "dots", colour: 2, name: "In use", points: threshold > 0 ? [[threshold, shape.value]] : [] },
    ],
    readings: rows.map((row) => ({
      at: [row.threshold, row.shape],
      text: `${row.exceedances} claims over ${money(row.threshold)}: ${hundredths(row.shape)}, from ${interval(row)}`,
    })),
  };
  return [chart, "A good tail is level from its start on, within the band. From a shape of 1 up, claims have no mean."];
}

/**
 * @param {Json[]} all
 * @returns {[Chart, string]}
 */
function meanExcess(all) {
  const rows = all.filter((row) => row.mean_excess !== null);
  /** @type {Chart} */
  const chart = {
    x: { ...THRESHOLD, scale: "linear" },
    y: { title: "Mean excess", label: compact },
    layers: [
      { kind: "line", colour: 2, name: "Fitted", points: pairs(rows, "threshold", "fitted_mean_excess") },
      { kind: "dots", colour: 1, name: "Claims", points: pairs(rows, "threshold", "mean_excess") },
    ],
    readings: rows.map((row) => ({
      at: [row.threshold, row.mean_excess],
      text: `${row.exceedances} claims pass ${money(row.threshold)}, by ${money(row.mean_excess)} on average`,
    })),
  };
  return [chart, "A good tail follows the claims, except among the last few."];
}

/**
 * @param {Json[]} all
 * @returns {[Chart, string]}
 */
function quantiles(all) {
  const rows = all.filter((row) => row.fitted_quantile > 0);
  /** @type {Chart} */
  const chart = {
    x: { ...THRESHOLD, title: "Fitted quantile" },
    y: { ...THRESHOLD, title: "Claim" },
    layers: [
      { kind: "line", colour: 2, name: "Fitted", points: pairs(rows, "fitted_quantile", "fitted_quantile") },
      { kind: "dots", colour: 1, name: "Claims", points: pairs(rows, "fitted_quantile", "threshold") },
    ],
    readings: rows.map((row) => ({
      at: [row.fitted_quantile, row.threshold],
      text: `A claim of ${money(row.threshold)}, where the fit expects ${money(row.fitted_quantile)}`,
    })),
  };
  return [chart, "Under a good tail, the largest claims follow the line."];
}
