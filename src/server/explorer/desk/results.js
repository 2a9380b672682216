// Shows a netting set's charges, exposure, shares, sensitivities and break-even.

import { between, plot } from "../dashboard/chart.js";
import {
  about,
  barTable,
  compact,
  estimate,
  figures,
  money,
  placesFor,
  remark,
  rounded,
} from "../dashboard/figures.js";
import { namedQuotes } from "./quotes.js";
/** @import { Layer, Point } from "../dashboard/chart.js" */
/** @import { Json } from "../schema.js" */

const MOST_BARS = 12;

/**
 * @param {Json} reply Of `cva/portfolio/price`.
 * @param {Json} request
 * @returns {HTMLElement[]}
 */
export function drawExposure(reply, { confidence = 0.95 }) {
  const { currency, abs_error, method, blotter } = reply;
  /** @type {Json[]} */
  const rows = reply.points;
  const quantile = `PFE ${about(100 * confidence)}%`;
  const peak = rows.reduce(
    (most, row) => (row.potential_future_exposure > most.potential_future_exposure ? row : most),
    rows[0],
  );
  /** @type {(name: string, errorName: string, colour: 1 | 2 | 3, title: string) => Layer[]} */
  const series = (name, errorName, colour, title) => {
    /** @type {(side: number) => Point[]} */
    const edge = (side) => rows.map((row) => [Date.parse(row.date), row[name] + side * row[errorName]]);
    return [
      { kind: "band", colour, points: between(edge(-1), edge(1)) },
      { kind: "line", colour, name: title, points: edge(0) },
    ];
  };
  const said = (/** @type {number} */ value, /** @type {number} */ error) =>
    rounded(value, error, placesFor(value)).join(" ± ");
  const chart = () =>
    plot({
      x: { title: "Date", scale: "time", label: (time) => new Date(time).toISOString().slice(0, 10) },
      y: { title: `Exposure, ${currency}`, label: compact },
      layers: [
        ...series("potential_future_exposure", "quantile_error", 2, quantile),
        ...series("expected_exposure", "abs_error", 1, "Expected"),
        ...series("expected_negative_exposure", "abs_error", 3, "Expected negative"),
      ],
      readings: rows.map((row) => ({
        at: [Date.parse(row.date), row.expected_exposure],
        text:
          `${row.date}: expected ${said(row.expected_exposure, row.abs_error)}, ` +
          `${quantile} ${said(row.potential_future_exposure, row.quantile_error)}, ` +
          `negative ${said(row.expected_negative_exposure, row.abs_error)}`,
      })),
    });
  const how = method.paths
    ? `Simulated on ${about(method.paths, 15)} paths: each ± is a 95% interval`
    : "By quadrature: each ± is numerical error";
  const ignored = blotter.ignored_columns.length > 0 ? ` Columns not used: ${blotter.ignored_columns.join(", ")}.` : "";
  return [
    figures(
      [
        `CVA, ${currency}`,
        estimate(reply.cva, abs_error),
        `on ${about(blotter.count, 15)} ${blotter.count === 1 ? "trade" : "trades"}`,
      ],
      reply.dva !== 0 && ["DVA", estimate(reply.dva, abs_error)],
      reply.fva !== 0 && ["FVA", estimate(reply.fva, abs_error)],
      ["Value after charges", estimate(reply.value, abs_error), `${money(reply.risk_free_value)} before`],
      Boolean(peak) && [
        `Peak ${quantile}`,
        estimate(peak.potential_future_exposure, peak.quantile_error),
        `on ${peak.date}, of the dates drawn`,
      ],
    ),
    ...(peak ? [chart()] : []),
    remark(`${how}, shaded where it is wide enough to see. Exposure is net of collateral.${ignored}`),
  ];
}

/**
 * @param {Json} reply Of `cva/portfolio/price`.
 * @returns {HTMLElement[]}
 */
export function drawShares({ trades, abs_error: wholeError }) {
  /** @type {Json[]} */
  const ranked = trades
    .map((/** @type {Json} */ trade, /** @type {number} */ index) => ({
      ...trade,
      id: trade.id ?? `trade ${index + 1}`,
    }))
    .sort((/** @type {Json} */ a, /** @type {Json} */ b) => Math.abs(b.cva) - Math.abs(a.cva));
  const rest = ranked.length > MOST_BARS + 1 ? ranked.splice(MOST_BARS) : [];
  const sum = (/** @type {string} */ name) => rest.reduce((total, trade) => total + trade[name], 0);
  if (rest.length > 0) {
    // The others are also the whole less those shown, which is usually the better bound on their error.
    const asRemainder = ranked.reduce((total, trade) => total + trade.abs_error, wholeError);
    const id = `${about(rest.length, 15)} others`;
    ranked.push({
      id,
      risk_free_value: sum("risk_free_value"),
      cva: sum("cva"),
      abs_error: Math.min(sum("abs_error"), asRemainder),
    });
  }
  const bars = ranked.map(({ id, risk_free_value, cva, abs_error }) => ({
    name: id,
    value: cva,
    error: abs_error,
    cells: [money(risk_free_value), estimate(cva, abs_error, { places: placesFor(ranked[0].cva) })],
  }));
  return [barTable(["Trade", "Value", "CVA"], bars), remark("The shares sum to the set's CVA. A hedge's is negative.")];
}

/**
 * For a move of the size that a desk thinks in, where the service's are for a whole unit.
 * @param {Json} reply Of `cva/portfolio/sensitivities`.
 * @param {Json} request
 * @returns {Json[]}
 */
export function sensitivityRows({ points }, request) {
  const names = namedQuotes(request);
  return points.map((/** @type {Json} */ { pointer, adjustment, abs_error, risk_free_value }) => {
    const { name, move } = names.get(pointer) ?? { name: pointer.slice(1), move: { size: 1e-4, name: "0.0001" } };
    return {
      quote: name,
      rise: move.name,
      adjustment: adjustment * move.size,
      abs_error: abs_error * move.size,
      risk_free_value: risk_free_value * move.size,
    };
  });
}

/**
 * @param {Json} reply Of `cva/portfolio/sensitivities`.
 * @param {Json} request
 * @returns {HTMLElement[]}
 */
export function drawSensitivities(reply, request) {
  const charge = request.own || request.funding_spread ? "Charges" : "CVA";
  const rows = sensitivityRows(reply, request);
  const moving = rows.filter((row) => row.adjustment !== 0 || Math.abs(row.risk_free_value) >= 0.005);
  // Bars are comparable only for the same move, so the basis points have a table of their own.
  const tables = [...Map.groupBy(moving, (row) => row.rise === "1 bp")].map(([isBasisPoint, some]) => {
    const places = Math.min(2, placesFor(Math.max(...some.map((row) => Math.abs(row.adjustment)))));
    const bars = some.map(({ quote, rise, adjustment, abs_error, risk_free_value }) => ({
      name: isBasisPoint ? quote : `${quote}, ${rise}`,
      value: adjustment,
      error: abs_error,
      cells: [rounded(risk_free_value, 0, 0)[0], estimate(adjustment, abs_error, { places })],
    }));
    return barTable([isBasisPoint ? "Up 1 bp" : "Up", "Value", charge], bars);
  });
  const still = rows.length - moving.length;
  const rest = still > 0 ? ` ${still} other ${still === 1 ? "quote moves" : "quotes move"} neither.` : "";
  return [
    ...tables,
    remark(`In ${reply.currency}, to first order, through the calibration. The value is before charges.${rest}`),
  ];
}

/**
 * @param {Json} reply Of `cva/portfolio/break-even`.
 * @param {Json} request
 * @returns {HTMLElement[]}
 */
export function drawBreakEven({ solution, abs_error, risk_free_solution, adjustment, currency }, { trades: [trade] }) {
  const isSwap = trade.type === "swap";
  const [scale, unit, places] = isSwap ? [100, "%", 5] : [1, "", trade.pair.endsWith("JPY") ? 4 : 6];
  const effect = adjustment < 0 ? "is a hedge, and passes on what it takes off" : "pays for what it adds to";
  const [ticks, tick] = isSwap ? [1e4, " bp"] : [10 ** (places - 2), " pips"];
  return [
    figures(
      [
        "Break-even rate",
        estimate(scale * solution, scale * abs_error, { places, unit }),
        `${rounded(scale * risk_free_solution, 0, places)[0]}${unit} with no default`,
      ],
      ["Difference", estimate(ticks * (solution - risk_free_solution), ticks * abs_error, { places: 3, unit: tick })],
    ),
    remark(
      `At this rate, the trade ${effect} the charges on the blotter, about ${about(Math.abs(adjustment))} ${currency}.`,
    ),
  ];
}
