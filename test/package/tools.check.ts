import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { run } from "./consumer.js";
import { expectPortable, hosts, installHosts, OFFLINE } from "./hosts.js";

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
