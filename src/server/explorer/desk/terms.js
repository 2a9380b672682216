// The controls for a netting set's market, counterparty and collateral, and for a new trade.

import { Fields, labelled, redraw } from "../dashboard/fields.js";
import { element } from "../dom.js";
import { choicesOf } from "../schema.js";
import { creditQuotes, listed, marketQuotes } from "./quotes.js";
/** @import { Json } from "../schema.js" */
/** @import { Group } from "./quotes.js" */

const TENORS = ["6M", "1Y", "2Y", "5Y", "10Y", "30Y"];

/** @type {(names: string[]) => [string, string][]} */
const plainly = (names) => names.map((name) => [name, name]);

/**
 * @param {HTMLElement} root
 * @param {Json} terms A request for a price, less its trades. It is edited in place.
 * @param {() => void} onChange
 */
export function drawTerms(root, terms, onChange) {
  const fields = new Fields(terms, onChange);
  terms.method ??= { type: "auto" };
  const reshape = (/** @type {() => void} */ change) => {
    change();
    drawTerms(root, terms, onChange);
    onChange();
  };
  const grid = (/** @type {Group} */ { name, pointer, quotes }) => {
    // A unit that all share is said once.
    const unit = quotes.every((quote) => quote.unit === quotes[0]?.unit) ? quotes[0]?.unit : undefined;
    const boxes = quotes.map((quote) => {
      const box = fields.box(quote);
      box.querySelector("input")?.setAttribute("aria-label", `${name} ${box.textContent}`);
      if (unit) box.querySelector("label")?.replaceChildren(quote.name);
      return box;
    });
    const group = element(
      "fieldset",
      { className: "quotes" },
      element("legend", {}, unit ? `${name}, ${unit}` : name),
      ...boxes,
    );
    group.dataset.pointer = pointer;
    return group;
  };
  redraw(root, [
    section("Collateral", collateral(terms, fields, reshape)),
    section("Counterparty", [
      ...creditQuotes(terms, "counterparty").map(grid),
      fields.box({ name: "Recovery", pointer: "/counterparty/recovery", unit: "%" }),
      ...creditQuotes(terms, "own").map(grid),
      fields.box({ name: "Funding spread", pointer: "/funding_spread", unit: "bp", blank: "0" }),
    ]),
    section("Market", [
      fields.box({ name: "As of", pointer: "/market/as_of", unit: "date" }),
      fields.choice({ name: "Results in", pointer: "/currency" }, plainly(choicesOf("CurrencyCode"))),
      ...marketQuotes(terms.market)
        .filter(({ quotes }) => quotes.length > 0)
        .map(grid),
      curveAdder(terms, reshape),
    ]),
    section("Precision", [fields.box({ name: "Tolerance", pointer: "/method/tolerance", unit: "%", blank: "chosen" })]),
  ]);
}

/**
 * @param {string} title
 * @param {HTMLElement[]} controls
 * @returns {HTMLElement}
 */
function section(title, controls) {
  return element("section", { ariaLabel: title }, element("h2", {}, title), ...controls);
}

/** @type {Json} Kept while there is no agreement, so that the two can be compared. */
let lastAgreement = { threshold: 0 };

/**
 * @param {Json} terms
 * @param {Fields} fields
 * @param {(change: () => void) => void} reshape
 * @returns {HTMLElement[]}
 */
function collateral(terms, fields, reshape) {
  const select = element("select", {}, ...["None", "Two-way", "They post"].map((name) => new Option(name)));
  select.selectedIndex = terms.collateral ? (terms.collateral.one_way ? 2 : 1) : 0;
  select.onchange = () =>
    reshape(() => {
      lastAgreement = terms.collateral ?? lastAgreement;
      terms.collateral =
        select.selectedIndex > 0 ? { ...lastAgreement, one_way: select.selectedIndex === 2 } : undefined;
    });
  const amounts = [
    { name: "Threshold", pointer: "/collateral/threshold", blank: "0" },
    { name: "Minimum transfer", pointer: "/collateral/minimum_transfer", blank: "0" },
    { name: "Independent amount", pointer: "/collateral/independent_amount", blank: "0" },
    { name: "Margin period, days", pointer: "/collateral/margin_period_days", blank: "14" },
  ];
  return [
    labelled({ name: "Agreement", pointer: "/collateral" }, select),
    ...(terms.collateral ? amounts.map((field) => fields.box(field)) : []),
  ];
}

/**
 * A new curve's quotes start empty, as do a new currency's, so that none is made up.
 * @param {Json} terms
 * @param {(change: () => void) => void} reshape
 * @returns {HTMLElement}
 */
function curveAdder(terms, reshape) {
  const quoted = listed(terms.market?.curves).map((curve) => curve.index);
  const missing = choicesOf("RateIndex").filter((index) => !quoted.includes(index));
  const select = element(
    "select",
    { id: "new-curve", ariaLabel: "Curve to add" },
    ...missing.map((it) => new Option(it)),
  );
  const add = () => {
    const [market, index, currency] = [(terms.market ??= {}), select.value, select.value.slice(0, 3)];
    market.curves = [
      ...listed(market.curves),
      { type: "par", index, tenors: [...TENORS], rates: TENORS.map(() => null) },
    ];
    if (!listed(market.models).some((model) => model.currency === currency)) {
      market.models = [...listed(market.models), { currency, mean_reversion: 0.03 }];
    }
    if (currency !== terms.currency && !listed(market.fx).some(({ pair }) => String(pair).includes(currency))) {
      const isYenOrFranc = ["JPY", "CHF"].includes(currency);
      market.fx = [
        ...listed(market.fx),
        { pair: isYenOrFranc ? terms.currency + currency : currency + terms.currency },
      ];
    }
  };
  const button = element("button", { type: "button", id: "add-curve", onclick: () => reshape(add) }, "Add curve");
  return element("div", { className: "bar", hidden: missing.length === 0 }, select, button);
}

/**
 * The new trade is always the first of its request. Its choices are those that the market has quotes for.
 * @param {HTMLElement} root
 * @param {{trades: Json[]}} request It is edited in place.
 * @param {Json} market
 * @param {() => void} onChange
 */
export function drawNewTrade(root, request, market, onChange) {
  const { type, notional, end, ...earlier } = request.trades[0];
  const isSwap = type === "swap";
  const underlying = isSwap ? "index" : "pair";
  const names = listed(isSwap ? market?.curves : market?.fx).map((it) => String(it[underlying]));
  const sides = Object.entries(
    isSwap ? { payer: "Pay fixed", receiver: "Receive fixed" } : { buy: "Buy", sell: "Sell" },
  );
  const keep = (/** @type {string} */ name, /** @type {string[]} */ values) => ({
    [name]: values.includes(earlier[name]) ? earlier[name] : values[0],
  });
  request.trades[0] = {
    type,
    id: "new",
    ...keep(underlying, names),
    ...keep(
      "side",
      sides.map(([it]) => it),
    ),
    notional,
    end,
  };

  const fields = new Fields(request, onChange);
  const types = Object.entries({ swap: "Swap", fx_forward: "FX forward" });
  redraw(root, [
    fields.choice({ name: "Trade", pointer: "/trades/0/type" }, types, () =>
      drawNewTrade(root, request, market, onChange),
    ),
    fields.choice({ name: isSwap ? "Index" : "Pair", pointer: `/trades/0/${underlying}` }, plainly(names)),
    fields.choice({ name: "We", pointer: "/trades/0/side" }, sides),
    fields.box({ name: "Notional", pointer: "/trades/0/notional" }),
    fields.box({ name: "Tenor or end", pointer: "/trades/0/end", unit: "text" }),
  ]);
}
