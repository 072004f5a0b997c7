// What every host can do. It imports nothing of Node.js.
import { createStore, layeredStore, memoize, memoizeBatch, memoizeStream, memoryStore } from "memostash";
import { value } from "memostash/dependencies";
import { cachedFetch } from "memostash/http";

export async function tryOut() {
  let runs = 0;
  const describe = memoize((error) => `${error.message} ${++runs}`);
  const errors = [
    describe(new Error("no")), //
    describe(new Error("no")),
  ];

  const rows = new Map();
  const backend = {
    get: async (key) => rows.get(key),
    set: (key, row) => rows.set(key, row),
    delete: (key) => rows.delete(key),
  };
  const load = async (id) => new Map([[id, { at: new Date(0), bytes: Uint8Array.of(++runs) }]]);
  const open = () =>
    memoize(load, layeredStore([memoryStore(), createStore(backend)]), { name: "load", tags: ["all"] });
  const [writer, reader] = [open(), open()];
  await Promise.all([writer(1), writer(1)]);
  const { at, bytes } = (await reader(1)).get(1);

  const origin = async () => new Response(`page ${++runs}`, { headers: { "cache-control": "max-age=60" } });
  const get = cachedFetch({ fetch: origin });
  const pages = [await (await get("http://localhost/")).text(), await (await get("http://localhost/")).text()];

  const batches = [];
  const double = memoizeBatch(async (ids) => (batches.push(ids), ids.map((id) => id * 2)));
  await Promise.all([double(1), double(2)]);
  await double.many([2, 3]);

  const count = memoizeStream(async function* () {
    yield ++runs;
  });
  const chunks = [];
  for (let reader = 0; reader < 2; reader++) for await (const chunk of count()) chunks.push(chunk);

  let target = "web";
  const build = memoize(() => ++runs, { dependsOn: [value(() => target)] });
  const builds = [build(), build()];
  target = "native";
  builds.push(build());

  return { batches, chunks, builds, errors, stored: [at.getTime(), ...bytes], pages, key: await reader.cache.key("é") };
}
