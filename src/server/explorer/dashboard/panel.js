// A card that shows one job: its progress, its numbers with their warnings, its downloads and its curl command.

import { curl } from "../client.js";
import { element } from "../dom.js";
import { table, warning, withError } from "../result.js";
import { asCsv, asSvg, save } from "./download.js";
import { reword } from "./fields.js";
/** @import { Problem } from "../client.js" */
/** @import { Json } from "../schema.js" */
/** @import { Job } from "./job.js" */

/**
 * @typedef {object} View
 * @property {(reply: Json, request: Json) => HTMLElement[]} draw The warnings follow the first element.
 * @property {(reply: Json, request: Json) => Json[]} rows What the table and the CSV hold.
 * @property {() => Json} [besides] A reply whose warnings another panel shows.
 * @property {boolean} [isSecond] Whether another panel already reports this job's failures.
 */

export class Panel {
  #root;
  #job;
  #view;
  #bar = element("progress", { ariaLabel: "Progress" });
  #estimate = element("span", { className: "quiet" });
  #clock = element("span", { className: "quiet" });
  #ticking = 0;
  #running;
  #failure = element("div", { className: "failure", role: "alert" });
  #body = element("div", { className: "body" });
  #downloads = element("div", { className: "downloads" });
  #rows = element("div", {});
  #curl = element("pre", { tabIndex: 0 });

  /**
   * @param {HTMLElement} root With its heading, and any controls of its own.
   * @param {Job} job
   * @param {View} view
   */
  constructor(root, job, view) {
    this.#root = root;
    this.#job = job;
    this.#view = view;
    this.#running = element(
      "div",
      { className: "running" },
      this.#estimate,
      this.#bar,
      this.#clock,
      button("Cancel", () => {
        job.cancel();
        this.#failure.querySelector("button")?.focus();
      }),
    );
    root.querySelector("header")?.append(this.#running);
    const copy = button("Copy", () => {
      getSelection()?.selectAllChildren(this.#curl);
      void navigator.clipboard?.writeText(this.#curl.textContent);
    });
    const drawers = [drawer("Table", this.#rows), drawer("curl", element("div", {}, this.#curl, copy))];
    const toolbar = element("div", { className: "bar" }, ...drawers.map((it) => it.toggle), this.#downloads);
    root.append(this.#failure, this.#body, element("footer", {}, toolbar, ...drawers.map((it) => it.content)));
    job.addEventListener("change", () => this.show());
    this.show();
  }

  /** Forgets the last answer, which otherwise stays in view, dimmed, until the next. */
  clear() {
    for (const part of [this.#body, this.#rows, this.#downloads]) part.replaceChildren();
  }

  show() {
    const { state, call } = this.#job;
    this.#root.dataset.state = state.name;
    this.#root.ariaBusy = String(state.name === "running");
    this.#running.hidden = state.name !== "running";
    // Whatever is dimmed belongs to other inputs, and must not be saved as if it were the answer.
    this.#downloads.inert = state.name !== "answered";
    const command = call ? curl(call) : "";
    if (this.#curl.textContent !== command) this.#curl.textContent = command;
    this.#failure.replaceChildren(...(this.#view.isSecond ? [] : this.#explain()));
    clearInterval(this.#ticking);
    if (state.name === "running") {
      // Some work cannot say how far it has come.
      const tick = () => (this.#clock.textContent = `${Math.round((performance.now() - this.#job.started) / 1000)} s`);
      tick();
      this.#ticking = window.setInterval(tick, 1000);
      const { fraction, estimate, abs_error } = state.progress;
      if (fraction > 0) this.#bar.value = fraction;
      else this.#bar.removeAttribute("value");
      this.#estimate.replaceChildren(estimate === null ? "" : withError(estimate, abs_error ?? 0));
    }
    if (state.name === "answered" && call) this.#draw(state.reply, JSON.parse(call.json));
  }

  /** @returns {HTMLElement[]} */
  #explain() {
    const { state } = this.#job;
    const again = button("Try again", () => this.#job.start(0));
    if (state.name === "stopped") return [element("p", { className: "notice" }, state.why), again];
    if (state.name !== "refused") return [];
    const lines = faultsOf(state.problem).map((text) => element("p", { className: "notice" }, text));
    return state.problem.status >= 500 ? [...lines, again] : lines;
  }

  /**
   * @param {Json} reply
   * @param {Json} request
   */
  #draw(reply, request) {
    const known = new Set(this.#view.besides?.()?.warnings.map((/** @type {Json} */ it) => it.message));
    const warnings = reply.warnings.filter((/** @type {Json} */ it) => !known.has(it.message)).map(warning);
    const parts = this.#view.draw(reply, request);
    this.#body.replaceChildren(...parts.slice(0, 1), ...warnings, ...parts.slice(1));

    const [name, rows] = [this.#root.id, this.#view.rows(reply, request)];
    this.#rows.replaceChildren(rows.length > 0 ? table(rows, undefined) : "There are no rows.");
    const chart = this.#body.querySelector(".plot");
    this.#downloads.replaceChildren(
      element("span", { className: "quiet" }, "Save"),
      button("CSV", () => save(`${name}.csv`, asCsv(rows))),
      button("JSON", () => save(`${name}.json`, JSON.stringify(reply))),
      ...(chart ? [button("SVG", () => save(`${name}.svg`, asSvg(chart)))] : []),
    );
  }
}

/**
 * A fault with choices is a question, which the page asks with its own controls.
 * @param {Problem} problem
 * @returns {string[]}
 */
function faultsOf({ errors }) {
  const faults = errors.filter(({ choices }) => !choices).map(reword);
  return faults.map(({ name, text }) => (name ? `${name}: ${text}` : text));
}

/**
 * @param {string} name
 * @param {HTMLElement} content
 * @returns {{toggle: HTMLElement, content: HTMLElement}}
 */
function drawer(name, content) {
  const toggle = button(name, () => {
    content.hidden = !content.hidden;
    toggle.ariaExpanded = String(!content.hidden);
  });
  [content.hidden, toggle.ariaExpanded] = [true, "false"];
  return { toggle, content };
}

/**
 * @param {string} name
 * @param {() => void} onclick
 * @returns {HTMLButtonElement}
 */
function button(name, onclick) {
  return element("button", { type: "button", onclick }, name);
}
