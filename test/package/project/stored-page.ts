// Bundled for a browser, with examples/indexed-db.ts. What it finds goes into `findings`.
import { memoize } from "memostash";
import { indexedDbStore } from "./indexed-db/indexed-db.js";

async function tryOut(): Promise<unknown> {
  const runs: string[] = [];
  const store = indexedDbStore("cache");
  async function load(name: string) {
    runs.push(name);
    return new Map([[new Date(1), Uint8Array.of(7)]]);
  }
  const find = memoize(load, store, { name: "find", tags: (_, name) => [name] });
  const [[at, bytes]] = await find("kept");
  await find("dropped");
  await store.invalidateTags("dropped");
  await store.prune();
  return { runs, whole: at.getTime() === 1 && bytes instanceof Uint8Array && bytes[0] === 7, size: await store.size() };
}

Object.assign(globalThis, { findings: tryOut() });
