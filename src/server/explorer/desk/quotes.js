// The quotes in a netting set's terms, by the names and in the units that a desk uses.

import { valueAt } from "../dashboard/fields.js";
/** @import { Field } from "../dashboard/fields.js" */
/** @import { Json } from "../schema.js" */

/** @typedef {Field & {move: Move}} Quote */
/** @typedef {{size: number, name: string}} Move The change that a sensitivity is shown for. */
/** @typedef {{name: string, pointer: string, quotes: Quote[]}} Group */

const BASIS_POINT = { size: 1e-4, name: "1 bp" };

/**
 * Terms that are half edited, or come from a file, may have anything in place of a list.
 * @param {Json} value
 * @returns {Json[]}
 */
export function listed(value) {
  return Array.isArray(value) ? value.map((item) => item ?? {}) : [];
}

/**
 * @param {Json} names
 * @param {string} pointer Of the list of values.
 * @param {Field["unit"]} unit
 * @returns {Quote[]}
 */
function strip(names, pointer, unit) {
  const move = unit ? BASIS_POINT : { size: 1e-4, name: "0.0001" };
  return listed(names).map((name, index) => ({ name: String(name), pointer: `${pointer}/${index}`, unit, move }));
}

/**
 * @param {Json} market
 * @returns {Group[]}
 */
export function marketQuotes(market) {
  const curves = listed(market?.curves).map((curve, index) => {
    const pointer = `/market/curves/${index}`;
    const quotes = curve.dates
      ? strip(curve.dates, `${pointer}/values`, undefined)
      : strip(curve.tenors, `${pointer}/rates`, "%");
    return { name: `${curve.index}`, pointer, quotes };
  });
  const volatilities = listed(market?.models).flatMap(({ currency, swaptions }, index) => {
    const pointer = `/market/models/${index}`;
    if (!swaptions)
      return [
        { name: `${currency}`, pointer: `${pointer}/volatility`, unit: /** @type {const} */ ("bp"), move: BASIS_POINT },
      ];
    const names = listed(swaptions.expiries).map((expiry, at) => `${currency} ${expiry}×${swaptions.tenors?.[at]}`);
    return strip(names, `${pointer}/swaptions/normal_volatilities`, "bp");
  });
  const pairs = listed(market?.fx).map(({ pair, spot, forwards }, index) => {
    const pointer = `/market/fx/${index}`;
    /** @type {Quote[]} */
    const quotes = [
      { name: "spot", pointer: `${pointer}/spot`, move: { size: spot / 100, name: "1%" } },
      { name: "volatility", pointer: `${pointer}/volatility`, unit: "%", move: { size: 0.01, name: "1 point" } },
      ...strip(forwards?.dates, `${pointer}/forwards/rates`, undefined),
    ];
    return { name: `${pair}`, pointer, quotes };
  });
  return [...curves, { name: "Rate volatility", pointer: "/market/models", quotes: volatilities }, ...pairs];
}

/**
 * @param {Json} terms
 * @param {"counterparty" | "own"} party
 * @returns {Group[]}
 */
export function creditQuotes(terms, party) {
  const [intensity, pointer] = [terms[party]?.intensity, `/${party}/intensity`];
  if (!intensity?.par_spreads) return [];
  const quotes = strip(intensity.tenors ?? intensity.maturities, `${pointer}/par_spreads`, "bp");
  return [{ name: party === "own" ? "Own CDS" : "CDS", pointer, quotes }];
}

/**
 * @param {Json} terms
 * @returns {Group[]}
 */
function allQuotes(terms) {
  return [...marketQuotes(terms.market), ...creditQuotes(terms, "counterparty"), ...creditQuotes(terms, "own")];
}

/**
 * @param {Json} sample
 * @param {Json} terms
 * @returns {string[]} The groups of which half or more are as in the sample. One quote may agree by chance.
 */
export function stillAsIn(sample, terms) {
  /** @type {(source: Json, group: Group) => string[]} */
  const entries = (source, { name, quotes }) => quotes.map((it) => `${name} ${it.name} ${valueAt(source, it.pointer)}`);
  const known = new Set(allQuotes(sample).flatMap((group) => entries(sample, group)));
  const share = (/** @type {Group} */ group) =>
    entries(terms, group).filter((it) => known.has(it)).length / group.quotes.length;
  return allQuotes(terms)
    .filter((group) => share(group) >= 0.5)
    .map(({ name }) => name);
}

/**
 * @param {Json} terms
 * @returns {Map<string, {name: string, move: Move}>} By pointer.
 */
export function namedQuotes(terms) {
  return new Map(
    allQuotes(terms).flatMap((group) =>
      group.quotes.map(({ name, pointer, move }) => [pointer, { name: `${group.name} ${name}`, move }]),
    ),
  );
}
