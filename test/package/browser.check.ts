import { expect } from "chai";
import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { bundle, launchChromium } from "./chromium.js";
import { checkout, project, requireInProject, tsc, write } from "./consumer.js";

describe("in a browser", () => {
  it("memoize, @Cached, memoryStore and layeredStore work, and make the keys that Node.js makes", async () => {
    const browser = await launchChromium();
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

  it("IndexedDB keeps results over a reload, on a page that forbids dynamic code", async () => {
    write("indexed-db/indexed-db.ts", fs.readFileSync(join(checkout, "examples/indexed-db.ts"), "utf8"));
    write("indexed-db/tsconfig.json", { compilerOptions: { strict: true, module: "NodeNext", noEmit: true } });
    tsc(6, "indexed-db");
    const script = bundle({ entryPoints: ["stored-page.ts"] });
    const server = createServer(({ url }, response) => {
      response.setHeader("content-security-policy", "script-src 'self'");
      response.setHeader("content-type", url === "/" ? "text/html" : "text/javascript; charset=utf-8");
      response.end(url === "/" ? '<script src="/page.js"></script>' : script);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const browser = await launchChromium();
    try {
      const page = await browser.newPage();
      const visit = async () => {
        await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
        return page.evaluate("findings");
      };
      expect(await visit()).to.deep.equal({ runs: ["kept", "dropped"], whole: true, size: 1 });
      expect(await visit()).to.deep.equal({ runs: ["dropped"], whole: true, size: 1 });
    } finally {
      await browser.close();
      server.close();
    }
  });

  it("the whole entry point holds no dynamic code", () => {
    const stdin = { contents: 'export * from "memostash"; export * from "memostash/http";', resolveDir: project };
    expect(bundle({ stdin, format: "esm", minify: true }).match(/.{0,40}(\beval\b|\bFunction\().{0,40}/g)).to.equal(
      null,
    );
  });

  it("memoize with memoryStore does not grow", () => {
    const stdin = { contents: 'export { memoize, memoryStore } from "memostash";', resolveDir: project };
    const bytes = gzipSync(bundle({ stdin, format: "esm", minify: true }), { level: 9 }).length;
    console.log(`      ${bytes} bytes, minified and gzipped`);
    // This only stops growth.
    expect(bytes).to.be.at.most(48_050);
  });
});
