import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { buildSync } from "esbuild";

describe("a memory store on a host without WeakRef, FinalizationRegistry, Buffer or process", () => {
  it("keeps each instance's results, within its limits", () => {
    const contents = `
      import { memoize, memoryStore } from "./browser.ts";
      const store = memoryStore({ maxN: 100 });
      let runs = 0;
      const find = memoize(function (text) { return runs++, { owner: this, text }; }, store);
      const text = "x".repeat(30_000);
      const owners = Array.from({ length: 200 }, () => ({}));
      const right = owners.every((owner) => [1, 2].every(() => find.call(owner, text).owner === owner));
      report({ right, runs, size: store.size() });`;
    const resolveDir = fileURLToPath(new URL("../../../src", import.meta.url));
    const { text } = buildSync({ stdin: { contents, resolveDir }, bundle: true, write: false }).outputFiles[0];
    let findings;
    const host = { TextEncoder, TextDecoder, AbortSignal, performance, report: (found) => (findings = { ...found }) };
    runInNewContext(`delete globalThis.WeakRef; delete globalThis.FinalizationRegistry; ${text}`, host);
    expect(findings).to.deep.equal({ right: true, runs: 200, size: 100 });
  });
});
