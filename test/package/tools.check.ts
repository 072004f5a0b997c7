import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { run } from "./consumer.js";
import { expectPortable, hosts, installHosts, OFFLINE, requireInHosts } from "./hosts.js";

const node = (...args: string[]) => run(process.execPath, args, hosts, OFFLINE);

describe("under Vitest", () => {
  before(installHosts);

  it("mocks, the fake clock, decorators and the store contract work", () => {
    expect(node("node_modules/vitest/vitest.mjs", "run", "--root", "vitest")).to.match(/Tests +\d\d+ passed/);
  });
});

describe("bundled by Metro, for React Native", () => {
  before(installHosts);

  it("runs where there is nothing of Node.js", async () => {
    fs.writeFileSync(join(hosts, "native.js"), 'import { tryOut } from "./in-memory.mjs"; report(tryOut());');
    node("node_modules/metro/src/cli.js", "build", "native.js", "--out", "native.bundle.js", "--platform", "ios");
    const web = {
      AbortController,
      AbortSignal,
      Headers,
      ReadableStream,
      Request,
      Response,
      TextDecoder,
      TextEncoder,
      URL,
    };
    const host = { ...web, atob, btoa, clearTimeout, console, performance, setTimeout };
    const findings = await new Promise((report) =>
      runInNewContext(fs.readFileSync(join(hosts, "native.bundle.js"), "utf8"), { ...host, report }),
    );
    await expectPortable(JSON.parse(JSON.stringify(findings)));
  });
});

describe("bundled into an ES module for Node.js", () => {
  before(installHosts);
  const expectToRun = (file: string) => expect(node(file)).to.equal("1 1 2 2 function\n");

  const SETTINGS = {
    "as it comes": {},
    // That turns off the "module" condition.
    "with conditions of one's own": { conditions: ["production"] },
    "without the package's dependencies": { external: ["reflect-metadata", "object-hash"] },
  };
  for (const [title, settings] of Object.entries(SETTINGS)) {
    it(`by esbuild, ${title}`, () => {
      const files = { absWorkingDir: hosts, entryPoints: ["server.mjs"], outfile: "bundled/esbuild.mjs" };
      requireInHosts("esbuild").buildSync({ ...files, bundle: true, platform: "node", format: "esm", ...settings });
      expectToRun(files.outfile);
    });
  }

  it("by Vite", () => {
    const config = 'export default { ssr: { noExternal: true }, build: { ssr: "server.mjs", outDir: "bundled" } };';
    fs.writeFileSync(join(hosts, "server.config.mjs"), config);
    node("node_modules/vite/bin/vite.js", "build", "--config", "server.config.mjs");
    expectToRun("bundled/server.js");
  });
});
