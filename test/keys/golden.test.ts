import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { buildSync } from "esbuild";
import { persistentKey } from "./observe.js";

// Stored entries outlive releases, so a change to any of these is a bug, never a reason to edit the file.
// Each argument list is given as source text, which no compiler of these tests rewrites.
const golden: Record<string, string> = JSON.parse(readFileSync(new URL("golden.json", import.meta.url), "utf8"));

describe("persistent keys", () => {
  it("never change", () => {
    const keys = Object.keys(golden).map((args) => [args, persistentKey(...new Function(`return [${args}]`)())]);
    expect(Object.fromEntries(keys)).to.deep.equal(golden);
    expect(new Set(Object.values(golden)).size)
      .to.equal(keys.length)
      .and.be.above(50);
  });

  it("are the name and 128 bits of a SHA-256, with no argument in the clear", () => {
    const key = persistentKey("hunter2", { n: 1 });
    expect(key).to.match(/^f:[0-9a-f]{16}:[0-9a-f]{32}$/);
    const text = `"${key.slice(0, -32)}","hunter2",<object>,1,"n",1`;
    expect(key.slice(-32)).to.equal(createHash("sha256").update(text).digest("hex").slice(0, 32));
  });

  it("are the same in other processes, under English, Slovak and Swedish locales", () => {
    const program = `
      import { diskStore, memoize } from "memostash";
      const f = memoize(() => 1, { name: "f", store: diskStore() });
      const keys = ${JSON.stringify(Object.keys(golden))}.map((args) => f.cache.key(...new Function("return [" + args + "]")()));
      console.log(JSON.stringify({ keys, order: ["z", "ä", "ch", "h"].sort((a, b) => a.localeCompare(b)).join() }));`;
    const cwd = fileURLToPath(new URL("../..", import.meta.url));
    const { outputFiles } = buildSync({
      stdin: { contents: program, resolveDir: cwd },
      alias: { memostash: "./src/index.ts" },
      absWorkingDir: cwd,
      bundle: true,
      packages: "external",
      platform: "node",
      write: false,
    });
    const places = { en_US: "America/New_York", sk_SK: "Europe/Bratislava", sv_SE: "Europe/Stockholm" };
    const orders = Object.entries(places).map(([locale, TZ]) => {
      const env = { ...process.env, LC_ALL: `${locale}.UTF-8`, TZ };
      const { keys, order } = JSON.parse(
        execFileSync(process.execPath, { cwd, env, input: outputFiles[0].text, encoding: "utf8" }),
      );
      expect(keys).to.deep.equal(Object.values(golden));
      return order;
    });
    // Windows takes its locale from the system.
    if (process.platform !== "win32") expect(new Set(orders).size, "the locales took effect").to.equal(3);
  });
});
