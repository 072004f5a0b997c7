import { expect } from "chai";
import fs from "node:fs";
import { delimiter, join } from "node:path";
import { gzipSync } from "node:zlib";
import { project, requireInProject } from "./consumer.js";

/** esbuild fails on an import from Node.js, and supplies no polyfill. */
function bundle(options) {
  const settings = { bundle: true, platform: "browser", target: "es2022", write: false, absWorkingDir: project };
  return requireInProject("esbuild").buildSync({ ...settings, ...options }).outputFiles[0].text;
}

function findChromium() {
  const candidates = process.env.PATH.split(delimiter).flatMap((dir) =>
    ["chromium", "google-chrome"].map((name) => join(dir, name)),
  );
  return (
    process.env.CHROMIUM ??
    candidates.find(fs.existsSync) ??
    expect.fail("Install Chromium, or set CHROMIUM to its path")
  );
}

describe("in a browser", () => {
  it("memoize, @Cached, memoryStore and layeredStore work, and make the keys that Node.js makes", async () => {
    const browser = await requireInProject("playwright-core").chromium.launch({ executablePath: findChromium() });
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ content: bundle({ entryPoints: ["page.ts"], minify: true }) });
      const key = requireInProject("memostash")
        .memoize((text) => text, { name: "named" })
        .cache.key("é");
      expect(await page.evaluate("findings")).to.deep.equal({
        totals: [2, 2],
        found: ["a", "a", "b", "a"],
        runs: 3,
        stored: 2,
        cleared: 0,
        key,
      });
    } finally {
      await browser.close();
    }
  });

  it("memoize with memoryStore does not grow", () => {
    const stdin = { contents: 'export { memoize, memoryStore } from "memostash";', resolveDir: project };
    const bytes = gzipSync(bundle({ stdin, format: "esm", minify: true }), { level: 9 }).length;
    console.log(`      ${bytes} bytes, minified and gzipped`);
    // This stops growth. The aim is 15 kB, which is not met: see docs/performance.md.
    expect(bytes).to.be.at.most(26_000);
  });
});
