import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { calls, value } from "memostash/dependencies";
import * as release from "../fixtures/release-991a8c0/memostash.js";
import { newDiskStore, scratchDirectory } from "../memoize/stores.js";

describe("calls() over an edited function", () => {
  it("sees the edit or the shorter life in a module that is reloaded, while its old copy is still about", () => {
    const store = layeredStore([memoryStore(), newDiskStore()]);
    const copies: unknown[] = [];
    let inner: () => number;
    const reload = (text: string, maxAge: number) =>
      copies.push(
        (inner = memoize(new Function(`return ${text}`) as () => number, { store, name: "reloaded", maxAge })),
      );
    const outer = memoize(() => inner() * 10, { store, dependsOn: [calls()] });
    const seen = (
      [
        ["1", 9e6],
        ["1", 9e6],
        ["2", 9e6],
        ["2", 8e6],
      ] as const
    ).map(([text, maxAge]) => {
      reload(text, maxAge);
      return [outer(), outer(), outer(), outer.cache.stats().loads].join();
    });
    expect(seen).to.eql(["10,10,10,1", "10,10,10,1", "20,20,20,2", "20,20,20,3"]);
  });
});

describe("the release", () => {
  it("never serves a result whose dependencies it cannot check, nor has its own served unchecked", () => {
    for (const dependency of [calls(), value(() => 1)]) {
      for (const options of [{}, { name: "build" }, { name: "build", version: "1" }]) {
        const dir = scratchDirectory();
        let runs = 0;
        const build = () => ++runs;
        const now = memoize(build, { store: diskStore({ dir }), dependsOn: [dependency], ...options });
        const then = release.memoize(build, { store: release.diskStore({ dir }), ...options });
        expect([now(), now(), then(), then(), now()]).to.eql([1, 1, 2, 2, 3]);
      }
    }
  });
});
