// What both pages begin with: a file, the questions that it leaves open, and any key.

import { byId, element, inWords, onDroppedFiles } from "../dom.js";
import { ask, caption } from "../file.js";
import { reword } from "./fields.js";
/** @import { Fault } from "../client.js" */
/** @import { Job } from "./job.js" */

const part = (/** @type {string} */ id) => byId(id, HTMLElement);

export class Upload {
  /** @type {File | undefined} */
  file;
  /** @type {Record<string, string | number>} The answers to the file's questions, by option. */
  answers = {};
  #onChange;
  #asked = "";

  /**
   * @param {string} sample The name of the file to offer.
   * @param {(file: File) => void} onFile
   * @param {() => void} onChange
   */
  constructor(sample, onFile, onChange) {
    this.#onChange = onChange;
    const picker = byId("file", HTMLInputElement);
    for (const button of document.querySelectorAll(".choose-file"))
      button.addEventListener("click", () => picker.click());
    picker.onchange = () => {
      [...(picker.files ?? [])].forEach(onFile);
      picker.value = "";
    };
    part("sample-file").onclick = async () => {
      onFile(new File([await (await fetch(`/explorer/${sample}`)).blob()], sample));
    };
    onDroppedFiles((files) => files.forEach(onFile));
    part("key").oninput = onChange;
    // Not before now, or an early click or drop would be lost.
    part("welcome").hidden = false;
  }

  /** @returns {string} */
  get key() {
    return byId("key", HTMLInputElement).value.trim();
  }

  /** @param {File} file */
  use(file) {
    const isFirst = !this.file;
    [this.file, this.answers] = [file, {}];
    part("file-name").textContent = file.name;
    [part("welcome").hidden, part("board").hidden] = [true, false];
    if (isFirst) part("file-name").focus();
    this.#showAnswers();
  }

  /**
   * Puts each fault at its control, and each question at the top.
   * @param {Job[]} jobs
   * @param {(pointer: string) => unknown} [reveal] Adds a control that is missing.
   */
  report(jobs, reveal) {
    if (jobs.some((job) => job.problem?.status === 401)) part("key-field").hidden = false;
    /** @type {Fault[]} */
    const faults = jobs.flatMap((job) => job.problem?.errors ?? job.reply?.questions ?? []);
    document.querySelectorAll(".fault").forEach((fault) => fault.remove());
    document.querySelectorAll("[aria-invalid]").forEach((control) => (control.ariaInvalid = null));
    for (const [pointer, fault] of new Map(faults.filter((it) => !it.choices).map((it) => [it.pointer, it]))) {
      reveal?.(pointer);
      const row = document.querySelector(`[data-pointer="${CSS.escape(pointer)}"]`);
      row?.querySelector("input, select, textarea")?.setAttribute("aria-invalid", "true");
      row?.closest("details")?.setAttribute("open", "");
      (row?.closest(".quotes") ?? row)?.append(element("p", { className: "fault" }, reword(fault).text));
    }
    // The questions stay while an answer is on its way, so that several can be answered in a row.
    if (jobs[0]?.state.name !== "running") this.#ask(faults.filter((it) => it.choices));
  }

  /** @param {Fault[]} questions */
  #ask(questions) {
    if (this.#asked === JSON.stringify(questions)) return;
    this.#asked = JSON.stringify(questions);
    const hadFocus = part("asked").contains(document.activeElement);
    const answer = (/** @type {string} */ pointer, /** @type {string | number} */ choice) =>
      this.#answer({ ...this.answers, [pointer.replace(/.*\//, "")]: choice });
    part("asked").replaceChildren(...ask(questions, answer));
    if (hadFocus) (part("asked").querySelector("button") ?? part("file-name")).focus();
  }

  /** @param {Record<string, string | number>} answers */
  #answer(answers) {
    this.answers = answers;
    this.#showAnswers();
    this.#onChange();
  }

  #showAnswers() {
    const chip = (/** @type {[string, string | number]} */ [option, choice]) => {
      const onclick = () => {
        part("file-name").focus();
        this.#answer(Object.fromEntries(Object.entries(this.answers).filter(([name]) => name !== option)));
      };
      const text = `${inWords(option)}: ${caption(choice)}`;
      return element("button", { type: "button", ariaLabel: `Ask again, ${text}`, onclick }, `${text} ×`);
    };
    part("answers").replaceChildren(...Object.entries(this.answers).map(chip));
  }
}
