// For Bun and Deno: the store contract on each store, and what the disk store must do differently there.
import assert from "node:assert/strict";
import fs from "node:fs";
import { createStore, diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { sqliteStore } from "memostash/sqlite";
import { storeContract } from "memostash/testing";

function overMap(options) {
  const rows = new Map();
  const set = (key, row) => rows.set(key, row);
  return createStore(
    { get: (key) => rows.get(key), set, delete: (key) => rows.delete(key), keys: () => rows.keys() },
    options,
  );
}

const files = fs.mkdtempSync("sqlite-");
let opened = 0;
const stores = {
  memory: [memoryStore, { copies: false }],
  disk: [diskStore, { copies: true }],
  "disk, async": [(options) => diskStore(options).async, { copies: true }],
  "memory over disk": [(options) => layeredStore([memoryStore(), diskStore()], options), { limits: false }],
  SQLite: [(options) => sqliteStore({ path: `${files}/${opened++}.db`, ...options }), { copies: true }],
  createStore: [overMap, { limits: false, copies: true }],
};

const failures = [];
let passed = 0;
async function check(name, run) {
  await run().then(
    () => passed++,
    (error) => failures.push(`${name}: ${error.stack}`),
  );
}

for (const [kind, [make, abilities]] of Object.entries(stores)) {
  for (const { name, run } of storeContract(make, abilities)) await check(`${kind} ${name}`, run);
}

const AS_JSON = {
  extension: ".json",
  readFn: (path) => JSON.parse(fs.readFileSync(path, "utf8")),
  writeFn: (value, path) => fs.writeFileSync(path, JSON.stringify(value)),
};
const keys = Array.from({ length: 300 }, (_, i) => `key ${i}`);

for (const format of [{}, AS_JSON]) {
  for (const isAsync of [false, true]) {
    await check("uses within one millisecond keep their order for the next store on the directory", async () => {
      const disk = diskStore(format);
      const store = isAsync ? disk.async : disk;
      const shuffled = keys.map((_, i) => keys[(i * 7) % keys.length]);
      for (const key of keys) await store.set(key, 0, { tags: ["all"] });
      for (const key of shuffled) await store.get(key);
      disk.prune();
      assert.deepEqual(diskStore({ dir: disk.info().dir, ...format }).evict(keys.length), shuffled);
    });
  }
}

await check("a burst of calls is stored", async () => {
  const disk = diskStore();
  const echo = memoize(async (key) => key, layeredStore([memoryStore(), disk]), { name: "echo" });
  assert.deepEqual(await Promise.all(keys.map((key) => echo(key))), keys);
  await disk.async.close();
  assert.deepEqual([disk.size(), disk.stats().errors], [keys.length, 0]);
});

console.log(JSON.stringify({ passed, failures }));
