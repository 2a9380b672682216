// Two services and a browser for one file of tests, and what a user does with them.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { launch, serve } from "./support.js";
/** @import { Page } from "playwright-core" */

export const [open, guarded] = await Promise.all([serve("--max-work=1e30"), serve("--api-keys=sesame")]);
const browser = await launch();
after(async () => {
  open.stop();
  guarded.stop();
  await browser.close();
});

/**
 * A test that also fails on any script error, or any request to another origin.
 * @param {string} name
 * @param {string} address
 * @param {(page: Page) => Promise<void>} body
 * @param {string} origin
 */
export function onPage(name, address, body, origin = open.origin) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
    // Only a hang should fail, and not a busy machine.
    page.setDefaultTimeout(120_000);
    /** @type {string[]} */
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
    page.on(
      "request",
      (request) => /^http/.test(request.url()) && !request.url().startsWith(origin) && faults.push(request.url()),
    );
    await page.goto(origin + address);
    await body(page).finally(() => page.close());
    assert.deepEqual(faults, []);
  });
}

/**
 * @param {Page} page
 * @param {string} text
 * @param {string} name
 */
export async function drop(page, text, name = "it's.csv") {
  await page.locator("#welcome:visible, #board:visible, #questions a").first().waitFor();
  const dataTransfer = await page.evaluateHandle(
    ({ text, name }) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], name));
      return transfer;
    },
    { text, name },
  );
  await page.dispatchEvent("body", "drop", { dataTransfer });
}

export const card = (/** @type {Page} */ page, /** @type {string} */ name) =>
  page.getByRole("region", { name }).innerText();

/** Waits until the service has no heavy work. */
export async function idle() {
  const isIdle = async () => (await (await fetch(`${open.origin}/metrics`)).text()).includes('lane="heavy"} 0');
  for (let tries = 0; tries < 200 && !(await isIdle()); tries++) await sleep(50);
  assert.ok(await isIdle());
}

/**
 * What a panel's curl command gives in a shell, beside the file.
 * @param {Page} page
 * @param {string} panel Its id.
 * @param {string} name
 * @param {string} text
 * @returns {Promise<any>}
 */
export async function runCurl(page, panel, name, text) {
  const [cwd, command] = [mkdtempSync(join(tmpdir(), "curl-")), await page.textContent(`#${panel} pre`)];
  try {
    writeFileSync(join(cwd, name), text);
    return JSON.parse(execFileSync("sh", ["-c", command ?? ""], { cwd, stdio: "pipe" }).toString());
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/**
 * @param {Page} page
 * @param {string} within A selector.
 * @param {string} name Of the button.
 * @returns {Promise<string>} The file that it saves.
 */
export async function saved(page, within, name) {
  const download = page.waitForEvent("download");
  await page.locator(within).getByRole("button", { name }).click();
  return readFileSync(await (await download).path(), "utf8");
}

/**
 * The number that a panel shows under a name, and its error.
 * @param {Page} page
 * @param {string} name
 * @returns {Promise<[number, number]>}
 */
export async function figure(page, name) {
  const text = await page.locator(`dt:text-is("${name}") + dd`).innerText();
  const [value = NaN, error = 0] = text.replaceAll(",", "").replace("−", "-").split("±").map(parseFloat);
  return [value, error];
}
