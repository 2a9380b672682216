// The insurer's page, and what it shares with the desk's.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { card, drop, figure, guarded, onPage, runCurl, saved } from "./fixture.js";
import { settled } from "./support.js";
/** @import { Page } from "playwright-core" */

const CLAIMS = readFileSync("examples/claims.csv", "utf8");

const box = (/** @type {Page} */ page, /** @type {string} */ name) => page.getByRole("textbox", { name });

onPage(
  "the sample gives the manual's capital, with its band and warning, and the rest follows",
  "/insurer",
  async (page) => {
    await page.click("#sample-file");
    await settled(page);
    assert.match(await page.innerText("#capital"), /249,1\d\d[^]*11\d,000 to 3,\d+,000[^]*mean in doubt/);
    assert.match(await card(page, "The tail"), /0\.42\s+95%: 0\.07 to 1\.01[^]*mean in doubt/);

    await page.getByLabel("Chance of ruin", { exact: true }).selectOption("1 in 100");
    const reply = await runCurl(page, "capital", "claims.csv", CLAIMS);
    const row = reply.points.find((/** @type {any} */ it) => it.probability === 0.01);
    assert.ok(Math.abs((await figure(page, "Capital"))[0] - row.capital) <= 0.5);
    assert.deepEqual(JSON.parse(await saved(page, "#capital", "JSON")), reply);
    assert.ok((await saved(page, "#ruin", "CSV")).includes(`\n0.01,1,${row.capital},${row.abs_error},${row.lower},`));
    assert.match(await saved(page, "#ruin", "SVG"), /^<svg xmlns=.*<polygon [^>]*fill="rgb/);

    for (const [plot, reading] of Object.entries({ mean_excess: /on average/, quantile: /A claim of 67,150/ })) {
      await page.selectOption("#tail-plot", plot);
      await page.locator("#tail svg").waitFor();
      await page.locator("#tail .plot").press("End");
      assert.match(await page.innerText("#tail .reading"), reading);
    }
    assert.doesNotMatch(await page.innerHTML("main"), /undefined|NaN|Infinity|\[object/);
  },
);

onPage("the sliders work from the keyboard, and move the capital", "/insurer", async (page) => {
  await drop(page, CLAIMS);
  await settled(page);
  await box(page, "Retention").fill("40k");
  await page.getByRole("slider", { name: "Retention" }).press("ArrowRight");
  assert.equal(await box(page, "Retention").inputValue(), "50,000");
  await settled(page);
  const [[capped], [premium]] = [await figure(page, "Capital"), await figure(page, "Premium a year")];
  assert.ok(Math.abs(capped - 154_664) < 10);

  await page.getByRole("slider", { name: "Loading" }).press("End");
  await settled(page);
  assert.ok(Math.abs((await figure(page, "Premium a year"))[0] - (premium * 2) / 1.2) < 2);
  assert.ok((await figure(page, "Capital"))[0] < capped);
  await page.getByRole("slider", { name: "Retention" }).press("End");
  await settled(page);
  assert.doesNotMatch((await page.textContent("#capital pre")) ?? "", /retention/);
  await page.getByLabel("Largest claims").selectOption("as sampled");
  await settled(page);
  assert.match(await page.innerText("#capital"), /beyond sample/);
});

onPage("a late reply does not replace a newer one, and an old one cannot be saved", "/insurer", async (page) => {
  await drop(page, CLAIMS);
  await settled(page);
  // The next reply is read to its end, deaf to being aborted, and is handed over only on `release`.
  const held = await page.evaluateHandle(() => {
    const [real, gate] = [window.fetch, Promise.withResolvers()];
    const held = { hasCome: false, release: () => gate.resolve(0) };
    window.fetch = async (path, options) => {
      window.fetch = real;
      const text = await (await real(path, { ...options, signal: null })).text();
      held.hasCome = true;
      return gate.promise.then(() => new Response(text));
    };
    return held;
  });
  await box(page, "Loading").fill("0");
  await page.waitForFunction((it) => it.hasCome, held);
  assert.equal(await page.locator("#capital[aria-busy=true] .downloads[inert]").count(), 1);
  await box(page, "Loading").fill("100");
  await settled(page);
  await held.evaluate((it) => it.release());
  await saved(page, "#capital", "JSON");
  assert.deepEqual(await figure(page, "Premium a year"), [775_340, 0]);
});

onPage("a file's questions and faults are controls, and its text stays text", "/insurer", async (page) => {
  const rows = CLAIMS.trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(",")[2]);
  await drop(page, ["<b>gross</b>,net", ...rows.map((it) => `${it},${Number(it) / 2}`)].join("\n"), "<i>it's.csv");
  await page.getByRole("group", { name: "Which column" }).getByRole("button", { name: "<b>gross</b>" }).press("Enter");
  assert.match(await page.innerText('[data-pointer="/claims/period"] .fault'), /number of years/);
  assert.match(await page.innerText("#capital .failure"), /^Years observed: /);
  await box(page, "Years observed").fill("6");
  await settled(page);
  assert.ok(Math.abs((await figure(page, "Capital"))[0] - 249_120) < 10);
  assert.match(await card(page, "The claims"), /in column <b>gross<\/b>/);
  assert.equal(await page.innerText("#file-name"), "<i>it's.csv");
  assert.equal(await page.locator("main b, #file-name i, .fault, #asked *").count(), 0);

  await page.getByRole("button", { name: "Ask again" }).click();
  await page.getByRole("group", { name: "Which column" }).waitFor();
  assert.ok(await page.isHidden("#capital"));

  await drop(page, "paid\n12\n1O5\n7\n");
  await page.locator("#asked", { hasText: "line 3: 1O5 is not an amount" }).waitFor();
});

onPage(
  "the page asks for a key, and fits a telephone",
  "/insurer",
  async (page) => {
    await page.setViewportSize({ width: 360, height: 740 });
    await page.click("#sample-file");
    await page.fill("#key", "sesame");
    await settled(page);
    assert.doesNotMatch(await page.innerHTML("main"), /sesame/);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  },
  guarded.origin,
);
