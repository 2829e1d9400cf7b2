// Starts the Rust client.

import init, { start } from "generated/nebulapad_client.js";
import wasm from "generated/nebulapad_client_bg.wasm";
import { mendAddress } from "./browser/history.ts";
import { askBeforeLink, followAccount, preload } from "./team/slots.ts";

try {
  mendAddress();
  preload();
  await Promise.all([init({ module_or_path: new URL(wasm, import.meta.url) }), askBeforeLink()]);
  start();
  followAccount();
} catch (error) {
  const notice = document.querySelector(".starting");
  if (notice) notice.textContent = "Nebulapad could not start. Check your connection, and reload.";
  throw error;
}
