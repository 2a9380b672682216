// One question that follows the page's inputs. It never holds an answer to anything but its latest call as current.

import { calculate } from "../client.js";
/** @import { Call, Problem, Progress } from "../client.js" */
/** @import { Json } from "../schema.js" */

const TYPING_PAUSE_MS = 300;

/**
 * `waiting` has no call, because another job has to answer first. `stopped` was cancelled, or the service is not there.
 * @typedef {{name: "waiting"}
 *   | {name: "running", progress: Progress}
 *   | {name: "answered", reply: Json}
 *   | {name: "refused", problem: Problem}
 *   | {name: "stopped", why: string}} State
 */

/** Sends `change` when its state changes, and `settled` when that is to an answer or a failure. */
export class Job extends EventTarget {
  /** @type {State} */
  state = { name: "waiting" };
  /** @type {Call | undefined} */
  call;
  /** When the call was made, by `performance.now()`. */
  started = 0;
  #path;
  #running = new AbortController();

  /** @param {string} path */
  constructor(path) {
    super();
    this.#path = path;
  }

  /** @returns {Json} The answer to the present inputs, if it has come. */
  get reply() {
    return this.state.name === "answered" ? this.state.reply : undefined;
  }

  /** @returns {Problem | undefined} */
  get problem() {
    return this.state.name === "refused" ? this.state.problem : undefined;
  }

  /**
   * Drops any other call at once, and sends this one when the inputs have paused.
   * @param {Json} request Nothing is asked without it, or without a file.
   * @param {{file: File | undefined, key: string}} upload
   */
  follow(request, { file, key }) {
    const call = request && file ? { path: this.#path, json: JSON.stringify(request), file, key } : undefined;
    if (call?.json === this.call?.json && call?.file === this.call?.file && call?.key === this.call?.key) return;
    this.call = call;
    this.start(TYPING_PAUSE_MS);
  }

  /** @param {number} pause In milliseconds. */
  start(pause) {
    this.#running.abort();
    const [call, { signal }] = [this.call, (this.#running = new AbortController())];
    this.started = performance.now();
    if (!call) return this.#enter({ name: "waiting" });
    this.#enter({ name: "running", progress: { fraction: 0, estimate: null, abs_error: null } });
    setTimeout(() => signal.aborted || void this.#send(call, signal), pause);
  }

  cancel() {
    this.#running.abort();
    this.#settle({ name: "stopped", why: "Cancelled. The service has stopped the work." });
  }

  /**
   * @param {Call} call
   * @param {AbortSignal} signal
   */
  async #send(call, signal) {
    const onProgress = (/** @type {Progress} */ progress) =>
      void (signal.aborted || this.#enter({ name: "running", progress }));
    /** @type {State} */
    let state;
    try {
      const outcome = await calculate(call, signal, onProgress);
      state = "problem" in outcome ? { name: "refused", ...outcome } : { name: "answered", reply: outcome.reply };
    } catch (error) {
      state = {
        name: "stopped",
        why: `No answer came from the service (${error}). If the file has changed, drop it again.`,
      };
    }
    if (!signal.aborted) this.#settle(state);
  }

  /** @param {State} state */
  #enter(state) {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }

  /** @param {State} state */
  #settle(state) {
    this.#enter(state);
    this.dispatchEvent(new Event("settled"));
  }
}
