import { join } from "node:path";
import Database from "libsql";
import { createStore, diskStore, layeredStore, memoryStore, type AnyStore } from "memostash";
import { sqliteStore } from "memostash/sqlite";
import sinon from "sinon";
import { checkStore } from "../../src/stores/custom/check-store.js";
import { scratchDirectory } from "../memoize/stores.js";
import { connect, type Connected } from "../stores/redis/clients.js";
import { describeWithRedis, newPrefix, storeOn } from "../stores/redis/fixtures.js";
import { Server, until } from "../stores/redis/servers.js";

export interface Place {
  readonly kind: string;
  readonly sync: boolean;
  /** Two stores from one opener have the same data and nothing else in common, as in two processes. */
  readonly reopens: boolean;
  opener(): () => AnyStore;
}

const opened: AnyStore[] = [];

function place<Home>(kind: string, sync: boolean, newHome: () => Home, open: (home: Home) => AnyStore): Place {
  const opener = () => {
    const home = newHome();
    return () => opened[opened.push(open(home)) - 1]!;
  };
  return { kind, sync, reopens: kind !== "memory" && kind !== "a Map", opener };
}

const newMap = () => new Map<string, string>();
const LOCAL_PLACES = [
  place("memory", true, newMap, () => memoryStore()),
  place("a Map", true, newMap, (map) => checkStore(map, "store")),
  place("disk", true, scratchDirectory, (dir) => diskStore({ dir })),
  place("memory over disk", true, scratchDirectory, (dir) => layeredStore([memoryStore(), diskStore({ dir })])),
  place("SQLite", true, scratchDirectory, (dir) => sqliteStore({ database: new Database(join(dir, "cache.db")) })),
  place("createStore", true, newMap, (map) =>
    createStore({
      get: (key: string) => map.get(key),
      set: (key: string, text: string) => void map.set(key, text),
      delete: (key: string) => void map.delete(key),
      keys: () => map.keys(),
    }),
  ),
];

/** One server for the suite that calls this. */
export function useRedis() {
  const redis = {} as { server: Server; connected: Connected };
  before(async () => {
    redis.server = await Server.start();
    redis.connected = await connect("ioredis", [redis.server.port]);
  });
  after(async () => {
    redis.connected.close();
    await redis.server.stop();
  });
  return redis;
}

/** In the stores of these `kinds`, or else in all. */
export function describeInStores(title: string, suite: (place: Place) => void, kinds?: string[]) {
  const describeIn = (one: Place) => {
    if (kinds && !kinds.includes(one.kind)) return;
    describe(`${title}, in ${one.kind}`, () => {
      afterEach(async () => {
        sinon.restore();
        for (const store of opened.splice(0)) await store.close();
      });
      suite(one);
    });
  };
  LOCAL_PLACES.forEach(describeIn);
  describeWithRedis("with a server", () => {
    const redis = useRedis();
    const open = (prefix: string) => storeOn(redis.connected, prefix);
    describeIn(place("Redis", false, newPrefix, open));
    describeIn(place("memory over Redis", false, newPrefix, (prefix) => layeredStore([memoryStore(), open(prefix)])));
  });
}

/** Holds up each run that passes it, until the test opens it. */
export function gate() {
  let open!: () => void;
  let arrive!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  return { open, reached, pass: () => (arrive(), opened) };
}

/** Only the date stands still, so that files and sockets work as ever. */
export const fakeDate = () => sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] });

let markers = 0;

/** Waits until the memory layer of `reader`, if it has one, has heard of all that `writer` has done so far. */
export async function untilHeard(writer: AnyStore, reader: AnyStore) {
  const marker = ++markers;
  await writer.set("marker", 0);
  await reader.get("marker");
  await writer.set("marker", marker);
  await until(async () => (await reader.get("marker")) === marker);
}
