// The explorer and Swagger UI in headless Chromium, against the real binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { answered, launch, serve } from "./support.js";
/** @import { Page } from "playwright-core" */

const RUIN = "/#/v1/ruin/probability";
const MODEL = { drift: 1.5, losses: [{ type: "compound_poisson", rate: 1, size: { type: "exponential", mean: 1 } }] };

const [open, guarded, browser] = await Promise.all([serve("--max-work=1e30"), serve("--api-keys=sesame"), launch()]);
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
function onPage(name, address, body, origin = open.origin) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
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
  const links = await page.locator("nav a").all();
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

/**
 * @param {Page} page
 * @param {string} text
 */
async function drop(page, text) {
  await answered(page);
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "it's.csv"));
    return transfer;
  }, text);
  await page.dispatchEvent("body", "drop", { dataTransfer });
}

const card = (/** @type {Page} */ page, /** @type {string} */ name) => page.getByRole("region", { name }).innerText();

onPage("a dropped file is shown, its questions are controls, and its text stays text", RUIN, async (page) => {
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
    await drop(page, "name,paid\na,12\nb,1O5\nc,7\n");
    assert.match(await card(page, "To be settled"), /line 3: 1O5 is not an amount/);
    assert.match(await card(page, "Columns"), /paid/);
    await drop(page, "name,paid\na,12\nb,105\nc,7\n");
    await page.getByText("+ deductible").click();
    await page.keyboard.type("10");
    assert.match(await card(page, "Rows left out"), /4\s+below deductible/);
  },
);

onPage("a simulation shows its running estimate, and cancelling stops the work", RUIN, async (page) => {
  await enter(page, { model: MODEL, capital: 2, horizon: 10, method: { type: "monte_carlo", paths: 1e12 } });
  await page.locator("#estimate", { hasText: /0\.\d+ ±/ }).waitFor();
  await page.click("#cancel");
  const isIdle = async () => (await (await fetch(`${open.origin}/metrics`)).text()).includes('lane="heavy"} 0');
  for (let tries = 0; tries < 200 && !(await isIdle()); tries++) await sleep(50);
  assert.ok(await isIdle());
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
