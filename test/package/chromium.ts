import { expect } from "chai";
import fs from "node:fs";
import { delimiter, join } from "node:path";
import { project, requireInProject } from "./consumer.js";

/** esbuild fails on an import from Node.js, and supplies no polyfill. */
export function bundle(options) {
  const settings = { bundle: true, platform: "browser", target: "es2022", write: false, absWorkingDir: project };
  return requireInProject("esbuild").buildSync({ ...settings, ...options }).outputFiles[0].text;
}

export function launchChromium() {
  const candidates = process.env.PATH.split(delimiter).flatMap((dir) =>
    ["chromium", "google-chrome"].map((name) => join(dir, name)),
  );
  const executablePath =
    process.env.CHROMIUM ??
    candidates.find(fs.existsSync) ??
    expect.fail("Install Chromium, or set CHROMIUM to its path");
  return requireInProject("playwright-core").chromium.launch({ executablePath });
}
