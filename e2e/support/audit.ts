// Checks a page with axe-core, wide and narrow, light and dark. With SCREENSHOTS=DIR it also saves pictures.

import assert from "node:assert/strict";
import { join } from "node:path";
import axe from "axe-core";
import type { Tab } from "./tab.ts";
import { withoutAnimation } from "./wait.ts";

export const LAYOUTS = { wide: { width: 1280, height: 800 }, phone: { width: 375, height: 720 } };
export const PHONE = { viewport: LAYOUTS.phone, hasTouch: true, isMobile: true };

const COLOUR_RULES = ["color-contrast", "link-in-text-block"];

/** Caught halfway through its fade, a name would lack contrast. */
const STEADY_NAMES = withoutAnimation(".peer-caret span");

/** `mayBe` lists the impacts that pass. It leaves the page wide and light. */
export async function audit({ page }: Tab, name: string, mayBe = ["minor", "moderate"]): Promise<void> {
  await page.evaluate(axe.source);
  await page.evaluate(STEADY_NAMES);
  for (const layout of ["phone", "wide"] as const) {
    await page.setViewportSize(LAYOUTS[layout]);
    for (const colorScheme of ["dark", "light"] as const) {
      await page.emulateMedia({ colorScheme });
      const where = `${name}-${layout}-${colorScheme}`;
      // The dark page differs only in its colours.
      const options = {
        resultTypes: ["violations"],
        ...(colorScheme === "dark" && { runOnly: COLOUR_RULES }),
      };
      const { violations } = await page.evaluate<axe.AxeResults>(`axe.run(${JSON.stringify(options)})`);
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: join(process.env.SCREENSHOTS, `${where}.png`), caret: "initial" });
      const findings = violations
        .filter(({ impact }) => !mayBe.includes(impact))
        .flatMap(({ id, nodes }) =>
          nodes.map((node) => `${where}: ${id}: ${node.html} ${node.failureSummary}`),
        );
      assert.deepEqual(findings, []);
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), LAYOUTS[layout].width, where);
    }
  }
}
