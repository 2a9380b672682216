// The desk's page.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { card, drop, figure, idle, onPage, runCurl, saved } from "./fixture.js";
import { settled } from "./support.js";
/** @import { Page } from "playwright-core" */

const BLOTTER = readFileSync("examples/blotter.csv", "utf8");
const HEADER = "id,index,side,notional,fixed rate,end\n";

const box = (/** @type {Page} */ page, /** @type {string} */ name) => page.getByRole("textbox", { name });

/**
 * @param {[number, number]} shown A value and its error.
 * @param {number} value
 * @param {number} error
 */
function assertCovers([near, covered], value, error) {
  assert.ok(Math.abs(near - value) + error <= covered * (1 + 1e-9), `${near} ± ${covered} for ${value} ± ${error}`);
  assert.ok(covered < 0.01 * Math.abs(value));
}

onPage("the sample's numbers are those of the curl commands, with errors that cover", "/desk", async (page) => {
  await page.click("#sample-file");
  await settled(page);
  const price = await runCurl(page, "exposure", "blotter.csv", BLOTTER);
  assertCovers(await figure(page, "CVA, USD"), price.cva, price.abs_error);
  const share = Math.round(price.trades[1].cva).toLocaleString("en");
  assert.match(await card(page, "CVA by trade"), new RegExp(`CVA\\s+IRS-1187\\s+\\S+\\s+${share} ±`));
  await page.locator("#exposure .plot").press("Home");
  await page.keyboard.press("ArrowRight");
  assert.ok((await page.innerText("#exposure .reading")).startsWith(`${price.points[1].date}: expected`));

  const swap = await runCurl(page, "break-even", "blotter.csv", BLOTTER);
  assertCovers(await figure(page, "Break-even rate"), 100 * swap.solution, 100 * swap.abs_error);
  await page.getByLabel("Trade", { exact: true }).selectOption("FX forward");
  await box(page, "Tenor or end").fill("2Y");
  await settled(page);
  const forward = await runCurl(page, "break-even", "blotter.csv", BLOTTER);
  assertCovers(await figure(page, "Break-even rate"), forward.solution, forward.abs_error);
  assert.ok(forward.solution > 1.17);

  await page.getByLabel("Agreement").selectOption("Two-way");
  await box(page, "Threshold").fill("0.1m");
  await settled(page);
  assert.match((await page.textContent("#exposure pre")) ?? "", /"threshold":100000\b/);
  assert.ok((await figure(page, "CVA, USD"))[0] < price.cva / 2);
  assert.doesNotMatch(await page.innerHTML("main"), /undefined|NaN|Infinity|\[object/);
  await page.setViewportSize({ width: 360, height: 740 });
  await page.waitForFunction(() => document.documentElement.scrollWidth === 360);
});

onPage("a sensitivity foretells what editing its quote does", "/desk", async (page) => {
  await drop(page, `${HEADER}a,SOFR,Pay,100m,3.5%,10Y\n`);
  await settled(page);
  for (const [quote, raised] of Object.entries({
    "USD-SOFR 10Y": "3.85",
    "CDS 5Y": "141",
    "Rate volatility USD": "91",
  })) {
    const [before] = await figure(page, "CVA, USD");
    const cell = page.locator("#sensitivities .bars tr", { hasText: quote }).locator("td").nth(1);
    const foretold = parseFloat((await cell.innerText()).replaceAll(",", "").replace("−", "-"));
    await box(page, quote).fill(raised);
    await settled(page);
    const change = (await figure(page, "CVA, USD"))[0] - before;
    assert.ok(Math.abs(change / foretold - 1) < 0.02, `${quote}: ${foretold} foretold, and ${change} seen`);
  }

  await box(page, "USD-SOFR 5Y").fill("357");
  assert.match(await page.innerText("#exposure .failure .notice"), /^USD-SOFR 5Y, %: .* 3\.57 is not \(as a decimal/);
  assert.equal(await box(page, "USD-SOFR 5Y").getAttribute("aria-invalid"), "true");
  await box(page, "USD-SOFR 5Y").fill("3,570");
  await page.locator(".fault", { hasText: "number" }).waitFor();
});

onPage("a blotter's question is a control, and its text stays text", "/desk", async (page) => {
  const many = Array.from({ length: 20 }, (_, index) => `t${index},SOFR,Pay,1m,3.5,2Y\n`).join("");
  await drop(page, `${HEADER}<b>big</b>,SOFR,Pay,50m,3.5,5Y\n@cmd,SOFR,Pay,9m,3.5,5Y\n${many}Total,,,79m,,\n`);
  await page.getByRole("group", { name: "Which rate unit" }).getByRole("button", { name: "percent" }).click();
  await settled(page);
  assert.match(await card(page, "CVA by trade"), /<b>big<\/b>[^]*@cmd[^]*10 others/);
  assert.equal(await page.locator("main b").count(), 0);
  assert.match(await card(page, "CVA and exposure"), /on 22 trades[^]*rows left out/);
  assert.match(await saved(page, "#shares", "CSV"), /\n'@cmd,[^]*\nt19,/);
});

onPage("a new currency starts with no quotes, and terms are saved and loaded", "/desk", async (page) => {
  await drop(page, `${HEADER}a,SONIA,Pay,10m,4%,5Y\n`);
  await page.locator("#exposure .failure", { hasText: "GBP" }).waitFor();
  await page.selectOption("#new-curve", "GBP-SONIA");
  await page.click("#add-curve");
  await page.locator("[aria-invalid][aria-label^='GBP']").first().waitFor();
  for (const input of await box(page, "GBP-SONIA").all()) await input.fill("4");
  const quotes = { "Rate volatility GBP": "80", "GBPUSD spot": "1.3", "GBPUSD volatility": "8" };
  for (const [name, text] of Object.entries(quotes)) await box(page, name).fill(text);
  await settled(page);
  assert.match(await page.innerText("#made-up"), /quotes: USD-SOFR, EUR-ESTR, Rate volatility, EURUSD, CDS\./);
  const [terms, cva] = [await saved(page, "#controls", "Save terms"), await figure(page, "CVA, USD")];

  await page.click("#all-fields");
  await page.getByText("+ funding spread").click();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.type("0.01");
  await settled(page);
  assert.ok((await figure(page, "FVA"))[0] > 0);
  await page.click("#all-fields");
  assert.equal(await box(page, "Funding spread").inputValue(), "100");

  await drop(page, "{", "broken.json");
  await page.locator("#loaded", { hasText: "broken.json is not JSON" }).waitFor();
  await drop(page, '{"market": {"curves": [null, 7], "fx": "x"}}', "odd.json");
  await page.locator("#exposure .failure .notice").first().waitFor();
  await drop(page, terms, "terms.json");
  await settled(page);
  assert.deepEqual(await figure(page, "CVA, USD"), cva);
});

onPage("long work shows its progress, and cancelling stops it", "/desk", async (page) => {
  const request = JSON.parse(readFileSync("examples/cva-portfolio-price.json", "utf8"));
  await drop(
    page,
    JSON.stringify({ ...request, method: { type: "monte_carlo", tolerance: 1e-7, paths: 1e10 } }),
    "slow.json",
  );
  await page.locator("#loaded", { hasText: "slow.json" }).waitFor();
  await page.click("#sample-file");
  await page.locator("#exposure progress[value]").waitFor();
  await page.locator("#exposure").getByRole("button", { name: "Cancel" }).click();
  await idle();
  assert.match(await page.innerText("#exposure .failure"), /Cancelled/);
  await page.keyboard.press("Enter");
  await page.locator("#exposure progress[value]").waitFor();
});
