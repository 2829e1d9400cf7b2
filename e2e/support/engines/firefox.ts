// Headless Firefox, over WebDriver BiDi.

import assert from "node:assert/strict";
import { join } from "node:path";
import puppeteer, { type ElementHandle, type Page } from "puppeteer-core";
import { type Driver, type Engine, WINDOW } from "./driver.ts";
import { QUIET_PREFS } from "./firefox-prefs.ts";
import { environment, executable } from "./programs.ts";

const NAMES = ["firefox-esr", "firefox", "/Applications/Firefox.app/Contents/MacOS/firefox"];
/** Firefox tells of these as it does of script errors, though no script threw. */
const LOST_SOCKET = /establish a connection to the server at ws:|connection to ws:\S+ was interrupted/;

function drive(page: Page): Driver {
  return {
    goTo: async (url) => void (await page.goto(url)),
    reload: async () => void (await page.reload()),
    evaluate: <T>(expression: string) => page.evaluate(expression) as Promise<T>,
    type: (text) => page.keyboard.type(text),
    click: (x, y) => page.mouse.click(x, y),
    async chooseFile(selector, path) {
      const input = (await page.$(selector)) ?? assert.fail(`nothing matches ${selector}`);
      await (input as ElementHandle<HTMLInputElement>).uploadFile(path);
    },
    screenshot: () => page.screenshot(),
    close: () => page.browser().close(),
  };
}

export const firefox: Engine = {
  name: "Firefox",
  async launch(home, report) {
    const browser = await puppeteer.launch({
      browser: "firefox",
      executablePath: executable("FIREFOX", ...NAMES),
      headless: true,
      userDataDir: join(home, "profile"),
      extraPrefsFirefox: QUIET_PREFS,
      // Without this variable, a release build ignores the address given for remote settings.
      env: { ...environment(home), MOZ_REMOTE_SETTINGS_DEVTOOLS: "1", MOZ_CRASHREPORTER_DISABLE: "1" },
      timeout: 120_000,
    });
    try {
      const page = (await browser.pages())[0] ?? (await browser.newPage());
      page.setDefaultTimeout(120_000);
      await page.setViewport(WINDOW);
      page.on("pageerror", (error) => {
        if (!LOST_SOCKET.test(String(error))) report(String(error));
      });
      page.on("console", (message) => {
        if (message.type() === "error") report(message.text());
      });
      return drive(page);
    } catch (error) {
      await browser.close();
      throw error;
    }
  },
};
