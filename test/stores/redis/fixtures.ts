import { spawnSync } from "node:child_process";
import { expect } from "chai";
import { CacheError, type AsyncStore } from "memostash";
import { redisStore, type RedisStoreOptions } from "memostash/redis";
import sinon from "sinon";
import { engineOf } from "../../../src/stores/contract/facade.js";
import type { WriteGuard } from "../../../src/stores/contract/write-guard.js";
import type { Connected } from "./clients.js";

const installed = spawnSync("redis-server", ["--version"]).status === 0;
const HOW_TO_INSTALL = "install redis-server (apt install redis-server, or brew install redis)";
const required = process.env.MEMOSTASH_REQUIRE_SERVERS === "1";
if (!installed && !required) console.log(`The Redis tests are skipped. To run them, ${HOW_TO_INSTALL}.`);

export function describeWithRedis(title: string, suite: (this: Mocha.Suite) => void): void {
  if (installed) describe(title, suite);
  else if (!required) describe.skip(title, suite);
  else {
    it(title, () => {
      throw new Error(`MEMOSTASH_REQUIRE_SERVERS is set; ${HOW_TO_INSTALL}`);
    });
  }
}

let prefixes = 0;

export function newPrefix(): string {
  return `test${++prefixes}.`;
}

/** With a timeout that a busy machine does not reach. */
export function storeOn({ client }: Connected, prefix: string, options?: Partial<RedisStoreOptions<unknown>>) {
  return redisStore<unknown>({ client, prefix, commandTimeout: "15s", missing: undefined, ...options });
}

/** Deadlines pass only when the test says so, while sockets work as ever. */
export function fakeTimeouts() {
  return sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldClearNativeTimers: true });
}

/** A function whose runs the test ends. */
export function heldFunction() {
  const runs: ((result: string) => void)[] = [];
  const fn: (id: number) => Promise<string> = async () => new Promise<string>((resolve) => runs.push(resolve));
  return { fn, runs };
}

export async function failureOf(work: Promise<unknown>): Promise<CacheError> {
  const error = await work.then(
    () => undefined,
    (reason: unknown) => reason,
  );
  expect(error).to.be.instanceOf(CacheError);
  return error as CacheError;
}

/** What a batch asks of a store, each step for all of its keys at once. An entry's value is its key. */
export function batchOf(store: AsyncStore<unknown>, size: number) {
  const engine = engineOf(store)!;
  const keys = Array.from({ length: size }, (_, n) => `key ${n}`);
  const entryOf = (key: string) => ({
    value: key,
    writtenAt: Date.now(),
    expiresAt: Infinity,
    tags: ["all", key],
    stamp: undefined,
  });
  let guards: WriteGuard[] = [];
  return {
    keys,
    read: async () => (await engine.driver.readMany!(keys, true)).map((entry) => entry?.value),
    claim: async () =>
      void (guards = await Promise.all(keys.map(async (key) => (await engine.begin(key, true)).guard))),
    release: () => Promise.all(guards.map(async (guard) => engine.end(guard))),
    write: () =>
      Promise.all(
        keys.map(async (key, i) => {
          await engine.write(key, entryOf(key), guards[i]);
          await engine.end(guards[i]!);
        }),
      ),
  };
}
