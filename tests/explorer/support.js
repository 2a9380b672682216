// Starts the service on loopback, and Chromium beside it.

import { execFileSync, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";
/** @import { Browser, Page } from "playwright-core" */

/**
 * @param {...string} flags
 * @returns {Promise<{origin: string, stop: () => void}>}
 */
export async function serve(...flags) {
  const binary = process.env.LUNDBERG_BINARY ?? "target/release/lundberg";
  const service = spawn(binary, ["serve", "--listen", "127.0.0.1:0", ...flags]);
  const origin = await new Promise((resolve, reject) => {
    service.on("error", reject).on("exit", () => reject(new Error("the service did not start")));
    createInterface(service.stderr).once("line", (line) => resolve(/http:\S+/.exec(line)?.[0]));
  });
  return { origin, stop: () => void service.kill("SIGKILL") };
}

/**
 * The browser that CHROMIUM names, or else the one on the path.
 * @returns {Promise<Browser>}
 */
export function launch() {
  const find = () => execFileSync("sh", ["-c", "command -v chromium chromium-browser google-chrome | head -n 1"]);
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? find().toString().trim() });
}

/**
 * Waits for a result that belongs to the inputs on the page.
 * @param {Page} page
 */
export async function answered(page) {
  await page.locator("#result:not(.stale) .card").first().waitFor();
}

/**
 * Waits until every panel of the insurer's or the desk's page answers the inputs on it.
 * @param {Page} page
 */
export async function settled(page) {
  await page.waitForFunction(
    () => !document.querySelector('.panel:not([data-state="answered"])') && document.querySelector(".plot svg"),
  );
}
