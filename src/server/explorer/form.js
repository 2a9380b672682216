// A form for any request, built from its schema.

import { element, inWords } from "./dom.js";
import { describe, forms, questions, starter, tagOf } from "./schema.js";
/** @import { Json, Schema } from "./schema.js" */

/**
 * One field of the request.
 * @typedef {object} Slot
 * @property {string} name
 * @property {string} pointer
 * @property {Schema} schema
 * @property {Json} value
 * @property {(value: Json) => void} set
 * @property {() => void} [remove] Absent if the field is required.
 */

export class Form {
  /** @type {Json} */
  request = {};
  /** @type {Schema} */
  #schema = {};
  /** @type {Set<string>} The pointers of optional fields that are shown although they may be empty. */
  #opened = new Set();
  #root;
  #onChange;

  /**
   * @param {HTMLElement} root
   * @param {() => void} onChange
   */
  constructor(root, onChange) {
    this.#root = root;
    this.#onChange = onChange;
  }

  /**
   * @param {Schema} schema
   * @param {Json} request
   */
  load(schema, request) {
    this.#schema = schema;
    this.request = request;
    this.#opened.clear();
    this.#draw();
  }

  /**
   * The element of the field at `pointer`, which is added if it was left out, or else of the nearest that holds it.
   * @param {string} pointer
   * @returns {Element | undefined}
   */
  reveal(pointer) {
    const steps = pointer.split("/");
    const pointers = steps.slice(1).map((_, up) => steps.slice(0, steps.length - up).join("/"));
    const find = (/** @type {string} */ at) => this.#root.querySelector(`[data-pointer="${CSS.escape(at)}"]`);
    if (pointers.some((at) => !this.#opened.has(at) && !find(at))) {
      pointers.forEach((at) => this.#opened.add(at));
      this.#draw();
    }
    return pointers.map(find).find((node) => node !== null);
  }

  /**
   * Sets the field at `pointer`, and adds any that it lies within.
   * @param {string} pointer
   * @param {Json} value
   */
  set(pointer, value) {
    const steps = pointer.split("/").slice(1);
    const owner = steps.slice(0, -1).reduce((object, step) => (object[step] ??= {}), this.request);
    owner[steps.at(-1) ?? ""] = value;
    this.#draw();
  }

  #draw() {
    const focused = document.activeElement;
    const set = (/** @type {Json} */ request) => void (this.request = request);
    const whole = { name: "", pointer: "", schema: this.#schema, value: this.request, set };
    this.#root.replaceChildren(...this.#members(whole, forms(this.#schema)[0] ?? {}));
    const successor = focused && document.getElementById(focused.id);
    successor?.focus();
    if (successor instanceof HTMLInputElement && focused instanceof HTMLInputElement && successor !== focused) {
      successor.value = focused.value;
    }
  }

  /**
   * @param {() => void} change One that alters which fields there are.
   * @returns {() => void}
   */
  #reshaping(change) {
    return () => {
      change();
      this.#draw();
      this.#onChange();
    };
  }

  /**
   * An object's fields, and a button for each optional one that is left out.
   * @param {Slot} owner
   * @param {Schema} form
   * @returns {HTMLElement[]}
   */
  #members(owner, form) {
    const object = Object(owner.value ?? {});
    const [shown, more] = [/** @type {HTMLElement[]} */ ([]), element("div", { className: "more" })];
    for (const [name, declared] of Object.entries(form.properties ?? {})) {
      if (name === "type" && tagOf(form)) continue;
      const pointer = `${owner.pointer}/${name}`;
      const set = (/** @type {Json} */ value) => owner.set(Object.assign(object, { [name]: value }));
      const close = () => {
        set(undefined);
        this.#opened = new Set([...this.#opened].filter((at) => !`${at}/`.startsWith(`${pointer}/`)));
      };
      const remove = form.required?.includes(name) ? undefined : close;
      const slot = {
        name: inWords(name),
        pointer,
        schema: innerSchema(name, object) ?? declared,
        value: object[name],
        set,
        remove,
      };
      if (name === "path") slot.set = (path) => owner.set(Object.assign(object, { path, body: exampleOf(path) }));
      if (!remove || slot.value !== undefined || this.#opened.has(pointer)) shown.push(this.#field(slot));
      else more.append(this.#adder(slot));
    }
    return [...shown, more];
  }

  /**
   * @param {Slot} slot
   * @returns {HTMLElement}
   */
  #adder({ name, pointer, schema, set }) {
    const add = this.#reshaping(() => {
      const [first = {}] = forms(schema);
      this.#opened.add(pointer);
      set(first.properties || holdsObjects(first) ? starter(first) : schema.default);
    });
    const onclick = () => {
      add();
      document.getElementById(pointer)?.focus();
    };
    return element("button", { type: "button", title: describe(schema), onclick }, `+ ${name}`);
  }

  /**
   * @param {Slot} slot
   * @returns {HTMLElement}
   */
  #field(slot) {
    const all = forms(slot.schema);
    const [objects, plain] = [all.filter((form) => form.properties), all.filter((form) => !form.properties)];
    const list = all.find(holdsObjects);
    if (list) return this.#group(slot, undefined, this.#items(slot, list.items ?? {}));
    const isObject = typeof slot.value === "object" && slot.value !== null && !Array.isArray(slot.value);
    const form = objects.find((it) => tagOf(it) === slot.value?.type) ?? objects[0];
    if (!form) return this.#row(slot, this.#input(slot, plain));
    if (plain.length > 0 && !isObject) {
      const row = this.#row(slot, this.#input(slot, plain));
      return element("div", {}, row, element("div", { className: "more" }, this.#switcher(slot, form)));
    }
    const members = this.#members(slot, form);
    if (plain[0]) members.at(-1)?.append(this.#switcher(slot, plain[0]));
    const choose = (/** @type {string} */ tag) =>
      slot.set(starter(objects.find((it) => tagOf(it) === tag) ?? form, slot.value));
    const tags = objects.flatMap((it) => tagOf(it) ?? []);
    return this.#group(slot, tags.length > 0 ? this.#select(tags, slot.value?.type, choose) : undefined, members);
  }

  /**
   * A button that turns a field into another of its forms, such as a list of values into a range.
   * @param {Slot} slot
   * @param {Schema} form
   * @returns {HTMLElement}
   */
  #switcher({ name, value, set }, form) {
    const numbers = [value?.from ?? value, value?.to].flat().filter((it) => typeof it === "number");
    const range = { from: numbers[0] ?? 0, to: numbers.length > 1 ? numbers.at(-1) : 2 * (numbers[0] || 5), count: 21 };
    const onclick = this.#reshaping(() =>
      set(form.properties ? starter(form, range) : (numbers.at(-1) ?? starter(form))),
    );
    const words = form.properties ? Object.keys(form.properties).map(inWords).join(", ") : "numbers";
    return element("button", { type: "button", onclick }, `${name} as ${words}`);
  }

  /**
   * @param {Slot} list
   * @param {Schema} schema
   * @returns {HTMLElement[]}
   */
  #items(list, schema) {
    /** @type {Json[]} */
    const items = Array.isArray(list.value) ? list.value : [];
    const fields = items.map((value, index) => {
      const set = (/** @type {Json} */ next) => void (items[index] = next);
      const remove = () => void items.splice(index, 1);
      return this.#field({ name: `${index + 1}`, pointer: `${list.pointer}/${index}`, schema, value, set, remove });
    });
    const onclick = this.#reshaping(() =>
      list.set([...items, structuredClone(items.at(-1)) ?? starter(forms(schema)[0] ?? {})]),
    );
    return [
      ...fields,
      element("div", { className: "more" }, element("button", { type: "button", onclick }, `+ add to ${list.name}`)),
    ];
  }

  /**
   * @param {Slot} slot
   * @param {Schema[]} all
   * @returns {HTMLElement}
   */
  #input({ schema, value, set }, all) {
    if (all[0]?.type === "boolean")
      return this.#select(["true", "false"], value?.toString(), (text) => set(text === "true"));
    if (all[0]?.enum)
      return this.#select(
        all.flatMap((form) => form.enum ?? []),
        value,
        set,
      );
    const text = asText(value);
    const input =
      text.length > 22 ? element("textarea", { rows: Math.min(5, Math.ceil(text.length / 38)) }) : element("input", {});
    const oninput = () => {
      set(fromText(input.value.trim(), all));
      this.#onChange();
    };
    return Object.assign(input, {
      value: text,
      placeholder: asText(schema.default),
      autocomplete: "off",
      spellcheck: false,
      oninput,
    });
  }

  /**
   * @param {string[]} options
   * @param {string | undefined} chosen
   * @param {(option: string) => void} choose
   * @returns {HTMLElement}
   */
  #select(options, chosen, choose) {
    const select = element("select", {}, ...options.map((option) => new Option(inWords(option), option)));
    return Object.assign(select, { value: chosen ?? "", onchange: this.#reshaping(() => choose(select.value)) });
  }

  /**
   * @param {Slot} slot
   * @param {HTMLElement | undefined} control
   * @returns {HTMLElement}
   */
  #row({ name, pointer, schema, remove }, control) {
    const hint = describe(schema);
    const row = element(
      "div",
      { className: "field", title: hint },
      control ? element("label", { htmlFor: pointer }, name) : element("span", {}, name),
      control && Object.assign(control, { id: pointer }),
      remove &&
        element(
          "button",
          { type: "button", className: "remove", ariaLabel: `Remove ${name}`, onclick: this.#reshaping(remove) },
          "×",
        ),
      element("p", { className: "hint" }, hint),
    );
    row.dataset.pointer = pointer;
    return row;
  }

  /**
   * @param {Slot} slot
   * @param {HTMLElement | undefined} control
   * @param {HTMLElement[]} members
   * @returns {HTMLElement}
   */
  #group(slot, control, members) {
    const group = { className: "group", role: "group", ariaLabel: slot.name };
    return element("div", group, this.#row(slot, control), element("div", { className: "nested" }, ...members));
  }
}

/**
 * @param {Schema} form
 * @returns {boolean}
 */
function holdsObjects(form) {
  return forms(form.items).some((item) => item.properties);
}

/**
 * A batch or sweep holds another route's request, which its own schema cannot describe.
 * @param {string} name
 * @param {Json} object
 * @returns {Schema | undefined}
 */
function innerSchema(name, object) {
  const single = questions.filter((question) => question.path.split("/").length > 3);
  if (name === "path") return { type: "string", enum: single.map((question) => question.path) };
  return name === "body" ? single.find((question) => question.path === object.path)?.request : undefined;
}

/**
 * @param {string} path
 * @returns {Json}
 */
function exampleOf(path) {
  return structuredClone(questions.find((question) => question.path === path)?.examples[0]?.value);
}

/**
 * @param {Json} value
 * @returns {string}
 */
function asText(value) {
  if (Array.isArray(value) && value.every((item) => typeof item !== "object")) return value.join(", ");
  return typeof value === "object" ? JSON.stringify(value) : String(value ?? "");
}

/**
 * Text that is not what the field takes is sent as it is, so that the service says what is wrong with it.
 * @param {string} text
 * @param {Schema[]} all
 * @returns {Json}
 */
function fromText(text, all) {
  const takes = (/** @type {string} */ type) => all.some((form) => form.type === type);
  const read = (/** @type {string} */ word) => (Number.isFinite(Number(word)) ? Number(word) : word);
  // A deductible is a number, a list of them, or the name of a column.
  const isName = takes("string") && !(takes("number") && /^[\d\s.,;+-]+(e[+-]?\d+)?$/i.test(text));
  if (text === "" || isName) return text || undefined;
  if (/^[[{]/.test(text)) {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  }
  // 1,5 and 1,250,000 may each be one number, so they are not split into a list.
  const mayBeOne = /^-?\d+,\d+$|^-?\d{1,3}(,\d{3})+(\.\d*)?$/.test(text);
  const words = mayBeOne ? [text] : text.split(/[\s,;]+/).filter(Boolean);
  return takes("array") && (words.length > 1 || !takes("number")) ? words.map(read) : read(text);
}
