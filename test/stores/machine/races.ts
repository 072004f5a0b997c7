// Races that both disk and SQLite stores must survive. Each store's test adds what it checks of its own files.
import { expect } from "chai";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { memoize } from "memostash";
import { bytesOf, until } from "../disk/rig/directory.js";
import { isRight, seeded } from "../disk/rig/values.js";
import { LOAD, type Medium, type Peer } from "./medium.js";

/** A store's options as a peer can be sent them. `format` names one of `FORMATS`, which hold functions. */
type SentOptions = { format?: string; [option: string]: unknown };

/**
 * In each of 25 rounds, kills two processes while they write entries with the tag "t" to each of `stores`. Then
 * `readBack` gives the keys that it finds, with their values.
 */
export async function expectRightValuesAfterKills(
  { startPeer }: Medium,
  path: string,
  stores: SentOptions[],
  readBack: (keys: string[], round: number) => Promise<[key: string, value: unknown][]>,
) {
  const random = seeded(4);
  const keys = ["a", "b", "c", "d", "e", "f"];
  const writeForEver = ({ open, valueFor, FORMATS }, path, stores, keys, first) => {
    const opened = stores.map(({ format, ...options }) => open(path, { ...FORMATS[format], ...options }));
    const write = (n) => opened.forEach((store) => store.set(keys[n % 6], valueFor(keys[n % 6], n), { tags: ["t"] }));
    write(first);
    setTimeout(() => {
      for (let n = first; ; n++) write(n);
    });
  };
  let hits = 0;
  for (let round = 0; round < 25; round++) {
    const crashes = (await Promise.all([startPeer(), startPeer()])).map(async (writer, i) => {
      await writer.run(writeForEver, path, stores, keys, (2 * round + i) * 100_003);
      await sleep(2 + random(20));
      await writer.kill();
    });
    await Promise.all(crashes);
    const found = await readBack(keys, round);
    for (const [key, value] of found) expect(isRight(key, value), `round ${round}, key ${key}`).to.equal(true);
    hits += found.length;
  }
  expect(hits).to.be.above(100);
}

/** Each peer takes `steps` at random: mostly reads and writes, and in one step of 100 each method in `chores`. */
export async function expectRightValuesUnderChurn(
  peers: Peer[],
  path: string,
  plan: { options: SentOptions; steps: number; chores: string[] },
) {
  const work = async ({ open, isKeyMissing, valueFor, isRight, seeded, FORMATS }, path, plan, me) => {
    const { format, ...options } = plan.options;
    const random = seeded(me + 1);
    const seen = { hits: 0, wrong: [] };
    const onEvent = (event) => event.type === "error" && seen.wrong.push(event.error.message);
    const both = open(path, { ...FORMATS[format], ...options, maxN: 8 + me, onEvent });
    const store = me % 2 ? both.async : both;
    const firstChore = 100 - plan.chores.length;
    for (let step = 0; step < plan.steps; step++) {
      const key = `k${random(12)}`;
      const choice = random(100);
      if (choice < 42) await store.set(key, valueFor(key, me * 1000 + step), { tags: [`t${random(3)}`] });
      else if (choice < firstChore - 4) {
        const value = await store.get(key);
        if (isKeyMissing(value)) continue;
        if (isRight(key, value)) seen.hits++;
        else seen.wrong.push(key);
      } else if (choice < firstChore - 2) await store.remove(key);
      else if (choice < firstChore) await store.invalidateTags(`t${random(3)}`);
      else await store[plan.chores[choice - firstChore]]();
    }
    return seen;
  };
  const seen = await Promise.all(peers.map((peer, me) => peer.run(work, path, plan, me)));
  expect(seen.flatMap(({ wrong }) => wrong)).to.eql([]);
  expect(seen.reduce((sum, { hits }) => sum + hits, 0)).to.be.above(5 * peers.length);
}

/** `peers` keep loading one key, while this process changes its origin and invalidates it through `openStore()`. */
export async function expectNoOutdatedResults(
  peers: Peer[],
  path: string,
  openStore: () => ReturnType<Medium["open"]>,
) {
  // The origin is the length of a file, which only grows.
  const origin = `${path}.origin`;
  fs.writeFileSync(origin, "");
  const options = { ...LOAD, tags: ["t"] };
  const keepLoading = async ({ open, memoize, fs }, path, origin, options) => {
    const f = memoize(async () => fs.statSync(origin).size, open(path), options);
    fs.appendFileSync(`${path}.ready`, "x");
    while ((await f()) < 150);
    return f.cache.stats().loads;
  };
  const loading = peers.map((peer, me) => peer.run(keepLoading, path, origin, { ...options, lock: me === 0 }));
  await until(() => bytesOf([`${path}.ready`]) === peers.length);
  const store = openStore();
  const f = memoize(async () => 0, store, options);
  const ways = [
    () => f.cache.invalidate(),
    () => store.invalidateTags("t"),
    () => f.cache.clear(),
    () => store.reset(),
  ];
  const outdated = [];
  for (let version = 1; version <= 150; version++) {
    fs.appendFileSync(origin, "x");
    await ways[version % 4]();
    await sleep(version % 3);
    if ((await f.cache.inspect())?.value < version) outdated.push(version);
  }
  expect(outdated).to.eql([]);
  expect(Math.max(...(await Promise.all(loading)))).to.be.above(1);
}
