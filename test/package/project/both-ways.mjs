// Plain JavaScript that loads the package twice, by import and by require, and mixes the two.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import * as imported from "memostash";

const required = createRequire(import.meta.url)("memostash");
assert.notEqual(required.memoize, imported.memoize, "these are two copies");
assert.deepEqual(Object.keys(required).sort(), Object.keys(imported).sort());

for (const [maker, user] of [
  [required, imported],
  [imported, required],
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
