// The dialog in which a person makes and revokes tokens for scripts.

import { call } from "../browser/api.ts";
import { button } from "../widgets/controls.ts";
import { attempt, confirm, copyField, hint, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";

interface Token {
  id: string;
  name: string;
  created: number;
  token?: string;
}

export function showTokens(): void {
  const [list, made] = [element("ul", { className: "entries" }), element("div", { className: "slot" })];
  const name = element("input", {
    ariaLabel: "What the token is for",
    placeholder: "What it is for",
    maxLength: 100,
    required: true,
  });
  const form = element("form", { className: "row adding" }, name, element("button", {}, "Make a token"));
  const line = ({ id, name: label, created }: Token): HTMLElement => {
    const revoke = button("Revoke", "danger", async () => {
      if (await confirm("Revoke", `Scripts that use “${label}” stop working.`))
        await change(() => call("DELETE", `api/me/tokens/${id}`));
    });
    revoke.ariaLabel = `Revoke ${label}`;
    return element(
      "li",
      {},
      element("bdi", {}, label),
      element("small", {}, new Date(1000 * created).toLocaleDateString()),
      revoke,
    );
  };
  const change = (work: () => unknown): Promise<boolean> =>
    attempt(dialog, async () => {
      made.replaceChildren();
      await work();
      list.replaceChildren(...(await call<Token[]>("GET", "api/me/tokens")).map(line));
    });
  form.onsubmit = (event) => {
    event.preventDefault();
    void change(async () => {
      const { token = "" } = await call<Token>("POST", "api/me/tokens", { json: { name: name.value } });
      made.append(copyField("New token", "Copy it now. It is not shown again.", token));
      form.reset();
    });
  };
  const dialog = openDialog(
    "Tokens for scripts",
    hint("A script that sends a token in place of a key acts as you."),
    form,
    made,
    list,
  );
  void change(() => undefined);
}
