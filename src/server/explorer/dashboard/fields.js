// Controls that edit one value of a request each, in the units that people quote.

import { element } from "../dom.js";
/** @import { Fault } from "../client.js" */
/** @import { Json } from "../schema.js" */

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} pointer Of its value in the request.
 * @property {"%" | "bp" | "text" | "date"} [unit] A plain number if there is none.
 * @property {string} [blank] What leaving it empty means.
 */

const PER_UNIT = new Map(Object.entries({ "%": 100, bp: 10_000 }));
const SUFFIXES = new Map(Object.entries({ "": 1, k: 1e3, m: 1e6, bn: 1e9 }));

/**
 * @param {Json} request
 * @param {string} pointer
 * @returns {Json}
 */
export function valueAt(request, pointer) {
  return pointer
    .split("/")
    .slice(1)
    .reduce((value, step) => value?.[step], request);
}

/**
 * @param {Json} request
 * @param {string} pointer
 * @param {Json} value
 */
export function setAt(request, pointer, value) {
  const steps = pointer.split("/").slice(1);
  const last = steps.pop() ?? "";
  steps.reduce((owner, step) => (owner[step] ??= {}), request)[last] = value;
}

/**
 * Text that is no number is sent as it is, so that the service says what is wrong with it. So is 1,5, or 3,625 as a rate.
 * @param {string} text
 * @param {Field["unit"]} unit
 * @returns {Json}
 */
function read(text, unit) {
  if (text === "" || unit === "text" || unit === "date") return text || undefined;
  const bare = unit ? text.replace(new RegExp(`\\s*${unit}$`), "") : text;
  const isGrouped = !unit && /^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?[a-z]*$/i.test(bare);
  const [, digits = "", suffix = ""] = /^(.+?)\s*(k|m|bn)?$/i.exec(isGrouped ? bare.replaceAll(",", "") : bare) ?? [];
  const value =
    (parseFloat(digits) === Number(digits) ? Number(digits) : NaN) * (SUFFIXES.get(suffix.toLowerCase()) ?? NaN);
  return Number.isFinite(value) ? Number((value / (PER_UNIT.get(unit ?? "") ?? 1)).toPrecision(15)) : text;
}

/**
 * @param {Json} value
 * @param {Field["unit"]} unit
 * @returns {string}
 */
function write(value, unit) {
  if (typeof value !== "number") return String(value ?? "");
  const scaled = value * (PER_UNIT.get(unit ?? "") ?? 1);
  return scaled.toLocaleString("en", { maximumSignificantDigits: 14, useGrouping: !unit });
}

/** Makes the controls of one request. */
export class Fields {
  #request;
  #onChange;

  /**
   * @param {Json} request It is edited in place.
   * @param {() => void} onChange
   */
  constructor(request, onChange) {
    this.#request = request;
    this.#onChange = onChange;
  }

  /**
   * @param {Field} field
   * @returns {HTMLElement}
   */
  box(field) {
    return labelled(field, this.#input(field));
  }

  /**
   * A box with a slider below it. Either moves the other, and the box also takes values between and beyond the stops.
   * @param {Field} field
   * @param {(number | undefined)[]} stops Rising. Undefined, which leaves the field out, may be the last.
   * @returns {HTMLElement}
   */
  slider(field, stops) {
    const input = this.#input(field);
    const range = element("input", { type: "range", min: "0", max: `${stops.length - 1}`, ariaLabel: field.name });
    const follow = () => {
      const value = valueAt(this.#request, field.pointer);
      const index = stops.findIndex((stop) => (stop ?? Infinity) >= (value ?? Infinity));
      range.valueAsNumber = index < 0 ? stops.length - 1 : index;
      range.ariaValueText = input.value ? input.value + (field.unit ?? "") : (field.blank ?? "");
    };
    input.addEventListener("input", follow);
    range.oninput = () => {
      input.value = write(stops[range.valueAsNumber], field.unit);
      input.dispatchEvent(new Event("input"));
    };
    follow();
    const row = labelled(field, input);
    row.append(range);
    return row;
  }

  /**
   * @param {Field} field
   * @param {[Json, string][]} options Each value, and its name.
   * @param {() => void} [reshape] For a choice that alters what is shown.
   * @returns {HTMLElement}
   */
  choice(field, options, reshape) {
    const select = element("select", {}, ...options.map(([, name]) => new Option(name)));
    select.selectedIndex = options.findIndex(([value]) => value === valueAt(this.#request, field.pointer));
    select.onchange = () => {
      setAt(this.#request, field.pointer, options[select.selectedIndex]?.[0]);
      reshape?.();
      this.#onChange();
    };
    return labelled(field, select);
  }

  /**
   * @param {Field} field
   * @returns {HTMLInputElement}
   */
  #input({ pointer, unit, blank = "" }) {
    const input = element("input", {
      type: unit === "date" ? "date" : "text",
      value: write(valueAt(this.#request, pointer), unit),
      placeholder: blank,
      autocomplete: "off",
      spellcheck: false,
    });
    input.oninput = () => {
      setAt(this.#request, pointer, read(input.value.trim(), unit));
      this.#onChange();
    };
    return input;
  }
}

/**
 * @param {Field} field
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function labelled({ name, pointer, unit }, control) {
  control.id = `field${pointer}`;
  const label = element("label", { htmlFor: control.id }, PER_UNIT.has(unit ?? "") ? `${name}, ${unit}` : name);
  const row = element("div", { className: "control" }, label, control);
  row.dataset.pointer = pointer;
  if (PER_UNIT.has(unit ?? "")) control.dataset.unit = unit;
  return row;
}

/**
 * A fault in the terms of its control. The service speaks of decimals, and its advice to write one is wrong for a box in %.
 * @param {Fault} fault
 * @returns {{name: string, text: string}}
 */
export function reword({ pointer, detail }) {
  const control = document.getElementById(`field${pointer}`);
  const name = control?.ariaLabel ?? control?.previousSibling?.textContent ?? (pointer === "/file" ? "" : pointer);
  const [text, unit] = [detail.replaceAll("`", ""), control?.dataset.unit];
  if (!unit || !/\d/.test(text)) return { name, text };
  return {
    name,
    text: `${text.replace(/ looks like .*/, " is not")} (as a decimal, where 1${unit} is ${read("1", unit === "%" ? unit : "bp")})`,
  };
}

/**
 * Replaces some controls, and gives the focus to the successor of the one that had it.
 * @param {HTMLElement} root
 * @param {HTMLElement[]} controls
 */
export function redraw(root, controls) {
  const focused = document.activeElement?.id;
  root.replaceChildren(...controls);
  if (focused) document.getElementById(focused)?.focus();
}
