// Saves a picture of the insurer's and the desk's page, each with its sample, to docs/.

import { launch, serve, settled } from "./support.js";

const [service, browser] = await Promise.all([serve(), launch()]);
try {
  for (const name of ["insurer", "desk"]) {
    const page = await browser.newPage({ viewport: { width: 1400, height: 1060 } });
    await page.goto(`${service.origin}/${name}`);
    await page.click("#sample-file");
    await settled(page);
    await page.screenshot({ path: `docs/${name}.png` });
  }
} finally {
  service.stop();
  await browser.close();
}
