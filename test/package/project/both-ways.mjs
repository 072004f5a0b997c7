// Plain JavaScript that has two copies of the package, and mixes them: the one that Node.js loads, and a bundler's.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import * as loaded from "memostash";
import * as bundled from "./node_modules/memostash/dist/esm/index.js";

const required = createRequire(import.meta.url)("memostash");
assert.deepEqual({ ...loaded }, { ...required }, "import and require give one copy");
assert.notEqual(loaded.memoize, bundled.memoize, "these are two copies");
const namesIn = (copy) => Object.entries(copy).map(([name, value]) => [name, value.name]);
assert.deepEqual(namesIn(loaded), namesIn(bundled));

for (const [maker, user] of [
  [loaded, bundled],
  [bundled, loaded],
]) {
  for (const store of [
    maker.memoryStore(),
    maker.diskStore(),
    user.layeredStore([maker.memoryStore(), maker.diskStore()]),
  ]) {
    let runs = 0;
    const count = user.memoize(async (_query) => ++runs, store, { tags: ["all"] });
    assert.deepEqual(await Promise.all([count({ n: -0 }), count({ n: -0 })]), [1, 1]);
    store.invalidateTags("all");
    assert.equal(await count({ n: -0 }), 2);
    assert.ok(maker.isMemoized(count));
    assert.ok(user.isKeyMissing(store.get("absent")));
    assert.equal(store.get("absent"), user.KEY_MISSING);
    assert.throws(() => store.get(""), user.CacheError);

    const others = [user.memoize(() => "one", store), maker.memoize(() => "another", store)];
    assert.deepEqual(
      [...others, ...others].map((fn) => fn()),
      ["one", "another", "one", "another"],
    );
  }
}
console.log("ok");
