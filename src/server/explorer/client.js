// Calls the service, and writes the same call for curl.

/** @import { Json } from "./schema.js" */

/**
 * @typedef {object} Call
 * @property {string} path
 * @property {string} json
 * @property {File | undefined} file
 * @property {string} key
 */

/** @typedef {{fraction: number, estimate: number | null, abs_error: number | null}} Progress */
/** @typedef {{pointer: string, detail: string, choices?: (string | number)[]}} Fault */
/** @typedef {{status: number, title: string, detail: string, errors: Fault[]}} Problem */
/** @typedef {{reply: Json, chart: string | undefined} | {problem: Problem}} Outcome */

/**
 * @param {Call} call
 * @param {AbortSignal} signal Closes the connection, which stops the work.
 * @param {(progress: Progress) => void} onProgress
 * @param {boolean} wantsChart Whether the service is to draw one.
 * @returns {Promise<Outcome>}
 */
export async function calculate({ path, json, file, key }, signal, onProgress, wantsChart = false) {
  const headers = {
    Accept: `text/event-stream${wantsChart ? ", image/svg+xml" : ""}`,
    ...(key && { Authorization: `Bearer ${key}` }),
  };
  const upload = new FormData();
  upload.append("request", json);
  if (file) upload.append("file", file);
  const response = await fetch(path, { method: "POST", headers, body: file ? upload : json, signal });
  if (!response.ok || !response.body) return { problem: await response.json() };
  let chart;
  for await (const [name, data] of events(response.body)) {
    if (name === "progress") onProgress(JSON.parse(data));
    if (name === "chart") chart = data;
    if (name === "result") return { reply: JSON.parse(data), chart };
    if (name === "error") return { problem: JSON.parse(data) };
  }
  throw new Error("the connection closed before the result");
}

/**
 * The name and data of each server-sent event.
 * @param {ReadableStream<Uint8Array<ArrayBuffer>>} body
 * @returns {AsyncGenerator<[string, string]>}
 */
async function* events(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const blocks = (pending + chunk.value).split("\n\n");
    pending = blocks.pop() ?? "";
    for (const block of blocks) {
      const [, name = "", data = ""] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
      yield [name, data];
    }
  }
}

/**
 * @param {Call} call
 * @returns {string}
 */
export function curl({ path, json, file, key }) {
  const quote = (/** @type {string} */ text) => `'${text.replaceAll("'", "'\\''")}'`;
  const name = file?.name.replace(/["\\]/g, "\\$&");
  const body = file
    ? [`-F ${quote(`file=@"${name}"`)}`, `--form-string ${quote(`request=${json}`)}`]
    : [`-d ${quote(json)}`];
  return [`curl ${location.origin}${path}`, ...(key ? ['-H "Authorization: Bearer $KEY"'] : []), ...body].join(
    " \\\n  ",
  );
}
