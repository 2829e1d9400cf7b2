// Plain WebDriver tells nothing of script errors, so the page is made to keep a list of them.

import type { Driver } from "./driver.ts";

/** Starts the list if this page has none, and empties it. */
const TAKE_FAULTS = `(() => {
  if (!window.faults) {
    const faults = (window.faults = []);
    addEventListener("error", (event) => faults.push(event.message));
    addEventListener("unhandledrejection", (event) => faults.push(String(event.reason)));
    addEventListener("securitypolicyviolation", (event) => faults.push("Blocked by " + event.violatedDirective));
    console.error = (...parts) => faults.push(parts.join(" "));
  }
  return window.faults.splice(0);
})()`;

/** What goes wrong before a page has loaded stays unseen. */
export function reportingFaults(driver: Driver, report: (fault: string) => void): Driver {
  const collect = async () => {
    for (const fault of await driver.evaluate<string[]>(TAKE_FAULTS)) report(fault);
  };
  const navigate = async (go: () => Promise<void>) => {
    await collect();
    await go();
    await collect();
  };
  return {
    ...driver,
    goTo: (url) => navigate(() => driver.goTo(url)),
    reload: () => navigate(() => driver.reload()),
    async evaluate(expression) {
      // The page may have gone to another by itself.
      await collect();
      return driver.evaluate(expression);
    },
  };
}
