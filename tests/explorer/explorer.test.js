// The explorer and Swagger UI in headless Chromium, against the real binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { card, drop, guarded, idle, onPage } from "./fixture.js";
import { answered } from "./support.js";
/** @import { Page } from "playwright-core" */

const RUIN = "/#/v1/ruin/probability";
const MODEL = { drift: 1.5, losses: [{ type: "compound_poisson", rate: 1, size: { type: "exponential", mean: 1 } }] };

/**
 * @param {Page} page
 * @param {object} request
 */
async function enter(page, request) {
  await answered(page);
  await page.click("#toggle-json");
  await page.fill("#json", JSON.stringify(request));
  await page.click("#toggle-json");
}

const field = (/** @type {string} */ pointer) => `[data-pointer="${pointer}"]`;

onPage("every example of every question is answered", "/", async (page) => {
  await answered(page);
  const links = await page.locator("#questions a").all();
  assert.ok(links.length >= 4);
  for (const link of links) {
    await link.click();
    await page.locator("#path", { hasText: (await link.getAttribute("href"))?.slice(1) }).waitFor();
    for (let index = 0; index < (await page.locator("#example option").count()); index++) {
      await page.selectOption("#example", { index });
      await answered(page);
      assert.doesNotMatch(await page.innerText("main"), /undefined|NaN|\[object/);
    }
  }
});

onPage("the numbers, chart and curl command follow an input", RUIN, async (page) => {
  await enter(page, { model: MODEL, capital: [0, 3] });
  await page.getByLabel("drift", { exact: true }).fill("4");
  await answered(page);
  assert.match(await page.locator("tbody tr").first().innerText(), /0\.25 ±/);
  assert.equal(await page.locator(".chart circle").count(), 2);
  const reply = JSON.parse(execFileSync("sh", ["-c", await page.innerText("#curl")], { stdio: "pipe" }).toString());
  assert.ok(Math.abs(reply.points[1].probability - Math.exp(-2.25) / 4) < 1e-9);
});

onPage("variants and optional fields can be changed", RUIN, async (page) => {
  await enter(page, { model: MODEL, capital: 2 });
  await page.getByRole("combobox", { name: "size" }).selectOption("gamma");
  await page.getByText("+ volatility").click();
  await page.keyboard.type("0.5");
  await page.getByText("capital as from, to, count").click();
  await answered(page);
  assert.match(await page.innerText("#curl"), /"gamma".*"volatility":0\.5.*"count":21/);
  assert.equal(await page.locator("tbody tr").count(), 21);
});

onPage("an error appears at its field and goes when it is mended", RUIN, async (page) => {
  await enter(page, { model: MODEL, capital: 2 });
  const mean = field("/model/losses/0/size/mean");
  await page.fill(`${mean} input`, "-1");
  assert.match(await page.innerText(`${mean} .fault`), /must be above 0/);
  await page.fill(`${mean} input`, "0.5");
  await answered(page);
  assert.equal(await page.locator(".fault").count(), 0);
});

onPage("a dropped file is shown, its questions are controls, and its text stays text", RUIN, async (page) => {
  await answered(page);
  await drop(page, "year,<b>gross</b>,net\n2019,10,8\n2020,45,22\n2020,-3,1\n2021,17,9\nTotal,69,40\n");
  assert.match(await card(page, "Columns"), /<b>gross<\/b>\s+number/);
  await page.getByRole("group", { name: "Which negative" }).waitFor();
  await page.getByRole("group", { name: "Which column" }).getByRole("button", { name: "<b>gross</b>" }).click();
  await page.getByRole("group", { name: "Which column" }).waitFor({ state: "detached" });
  await page.getByRole("group", { name: "Which negative" }).getByRole("button", { name: "drop" }).click();
  await answered(page);
  assert.match(await card(page, "Claims by year"), /2019\s+1\s+10\s+10\s+2020\s+1\s+45\s+45/);
  assert.match(await card(page, "Rows left out: 2"), /4\s+negative\s+6\s+total/);
  assert.equal(await page.locator("#asked *, main b").count(), 0);

  // The answers stay with the file.
  await page.click("nav a[href='#/v1/claims/fit']");
  await page.locator("#path", { hasText: "fit" }).waitFor();
  await answered(page);
  assert.match(await page.innerText("#result"), /few claims[^]*<b>gross<\/b>/);
});

onPage(
  "a file's fault is shown beside its columns, and a deductible is a number",
  "/#/v1/claims/read",
  async (page) => {
    await answered(page);
    await drop(page, "name,paid\na,12\nb,1O5\nc,7\n");
    assert.match(await card(page, "To be settled"), /line 3: 1O5 is not an amount/);
    assert.match(await card(page, "Columns"), /paid/);
    await drop(page, "name,paid\na,12\nb,105\nc,7\n");
    await page.getByText("+ deductible").click();
    await page.keyboard.type("10");
    assert.match(await card(page, "Rows left out"), /4\s+below deductible/);
  },
);

onPage(
  "the desk's routes take a blotter, which does not follow to the claims' routes",
  "/#/v1/trades/value",
  async (page) => {
    await answered(page);
    await page.click("#sample-file");
    await page.locator("#remove-file").waitFor();
    for (const path of [
      "cva/portfolio/price",
      "cva/portfolio/sensitivities",
      "cva/portfolio/break-even",
      "trades/value",
    ]) {
      await page.click(`nav a[href='#/v1/${path}']`);
      await page.locator("#path", { hasText: path }).waitFor();
      await answered(page);
      assert.match(await page.innerText("#result"), /Trade ID\s+id/);
    }
    assert.doesNotMatch(await page.innerText("#result"), /hedge/);
    await drop(page, "id,index,side,notional,fixed rate,end\nmine,SOFR,Pay,1m,3.57,5Y\n");
    await page.getByRole("group", { name: "Which rate unit" }).getByRole("button", { name: "percent" }).click();
    await answered(page);
    assert.match(await page.innerText("#result"), /mine.*0\.0357/);
    await page.locator('[id="/market/curves/0/tenors"]').fill("5Y");
    await page.locator('[id="/market/curves/0/rates"]').fill("0.05");
    await answered(page);
    assert.match(await page.innerText("#result"), /mine.*0\.05\b/);

    await page.click("nav a[href='#/v1/market/build']");
    await page.locator(".chart text", { hasText: "zero rate, EUR-ESTR" }).waitFor();
    await page.click("nav a[href='#/v1/claims/fit']");
    await page.locator("#sample-file").waitFor();
    await answered(page);
  },
);

onPage("a simulation shows its running estimate, and cancelling stops the work", RUIN, async (page) => {
  await enter(page, { model: MODEL, capital: 2, horizon: 10, method: { type: "monte_carlo", paths: 1e12 } });
  await page.locator("#estimate", { hasText: /0\.\d+ ±/ }).waitFor();
  await page.click("#cancel");
  await idle();
  assert.match(await page.innerText("#problem"), /Cancelled/);
});

onPage(
  "a service with keys asks for one, and keeps it out of the curl command",
  RUIN,
  async (page) => {
    await page.fill("#key", "sesame");
    await answered(page);
    assert.match(await page.innerText("#curl"), /Bearer \$KEY/);
  },
  guarded.origin,
);

onPage("Swagger UI runs an example", "/docs", async (page) => {
  await page.locator(".opblock-summary", { hasText: "/v1/claims/fit" }).click();
  await page.getByRole("button", { name: "Execute" }).click();
  assert.match(await page.innerText(".live-responses-table"), /200[^]*log_likelihood/);
});
