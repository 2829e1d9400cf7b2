// The document as one HTML file that needs nothing else, and can run nothing.

import type { EditorState } from "@codemirror/state";
import { dataAddress } from "../files/content.ts";
import { attachmentName } from "../files/names.ts";
import { documentContext, pageSetting } from "../surface/context.ts";
import { element } from "../widgets/dom.ts";
import { maths } from "./draw.ts";
import { linkNatively } from "./links.ts";
import type { Renderer } from "./module.ts";
import { drawWhole } from "./whole.ts";

/** Of the page's own rules, those for colours and for rendered Markdown. */
const WANTED_RULE = /(^|, )(:root|\.rendered|\.tok-|\.hidden)/;
const PAGE_STYLES = `* { box-sizing: border-box }
body { max-width: 46rem; margin: 3rem auto; padding: 0 1.25rem; background: var(--paper); color: var(--ink) }`;

/** `missing` names the attachments that could not be had. */
export async function htmlFile(
  state: EditorState,
  renderer: Renderer | undefined,
  title: string,
): Promise<{ file: Blob; missing: string[] }> {
  const { files } = state.facet(documentContext);
  const missing = new Set<string>();
  const reads = new Map<string, Promise<Blob | undefined>>();
  const embed = async (name: string, type?: string): Promise<string | undefined> => {
    if (!reads.has(name))
      reads.set(
        name,
        files.get(name).catch(() => void missing.add(name)),
      );
    const file = await reads.get(name);
    return file && dataAddress(file.slice(0, file.size, type ?? file.type));
  };
  const { root, finished } = drawWhole(state, renderer, async (image, name) => {
    const address = await embed(name);
    if (address) image.src = address;
    else image.dataset.state = "missing";
  });
  await finished;

  linkNatively(root, "", "");
  for (const link of root.querySelectorAll<HTMLAnchorElement>("a[href]")) {
    const name = attachmentName(link.getAttribute("href") ?? "");
    const address = name && (await embed(name, "application/octet-stream"));
    if (address) Object.assign(link, { href: address, download: link.textContent || name, target: "" });
  }

  const styles = [PAGE_STYLES, ...pageRules(), root.querySelector("math") ? await mathsStyles() : ""].join(
    "\n",
  );
  const images = pageSetting("remote-images") === "true" ? "data: https: http:" : "data:";
  const page = `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src ${images}; font-src data:">
${element("title", {}, title).outerHTML}
<style>
${styles}
</style>
${root.outerHTML.replace('<pre class="source">', "$&\n")}
`;
  return { file: new Blob([page], { type: "text/html;charset=utf-8" }), missing: [...missing] };
}

function pageRules(): string[] {
  const isWanted = (rule: CSSRule): boolean =>
    rule instanceof CSSMediaRule
      ? [...rule.cssRules].every(isWanted)
      : WANTED_RULE.test((rule as CSSStyleRule).selectorText ?? "");
  const rules = [...document.styleSheets]
    .filter(({ href }) => href?.startsWith(location.origin))
    .flatMap(({ cssRules }) => [...cssRules]);
  return rules.filter(isWanted).map(({ cssText }) => cssText);
}

/** Without the font, the reader's system has to find one. */
async function mathsStyles(): Promise<string> {
  const { fontAddress, styles } = await maths.load();
  const font = await fetch(fontAddress).then(
    async (response) => dataAddress(await response.blob()),
    () => "data:,",
  );
  return styles(font);
}
