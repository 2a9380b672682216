// Saves docs/explorer.png, or with arguments QUESTION FILE another question to another file.

import { answered, launch, serve } from "./support.js";

const [question = "/v1/gerber-shiu/estimate", path = "docs/explorer.png"] = process.argv.slice(2);
const [service, browser] = await Promise.all([serve(), launch()]);
try {
  const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
  await page.goto(`${service.origin}/#${question}`);
  await answered(page);
  if (await page.locator("#sample-file").isVisible()) {
    await page.locator("#sample-file").click();
    await page.locator("#remove-file").waitFor();
    await answered(page);
  }
  await page.screenshot({ path });
} finally {
  service.stop();
  await browser.close();
}
