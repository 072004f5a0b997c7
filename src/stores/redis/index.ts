import { CacheError, mustBe } from "../../base/errors.js";
import { someText } from "../../base/options.js";
import { parseDuration, type Duration } from "../../base/units.js";
import { CODEC_CHECKS, ValueCodec, type CodecOptions } from "../../codec/value-codec.js";
import { persistentRules } from "../../scope/persistent/rules.js";
import { isObject } from "../../values/kinds.js";
import { asyncEngine } from "../contract/async-engine.js";
import { storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { checkStoreOptions } from "../contract/settings.js";
import { StoreState } from "../contract/state.js";
import type { AsyncStore, StoreOptions } from "../contract/types.js";
import type { Client } from "./client.js";
import { RedisDriver } from "./driver.js";
import { fromIoredis } from "./ioredis.js";
import { Link } from "./link.js";
import { Names } from "./names.js";
import { fromNodeRedis } from "./node-redis.js";

// Described by shape, so that these types compile with neither library installed.
interface NodeRedisClient {
  readonly isOpen: boolean;
  sendCommand(...args: never[]): unknown;
  duplicate(...args: never[]): unknown;
}

interface IoredisClient {
  readonly status: string;
  getBuffer(...args: never[]): unknown;
  duplicate(...args: never[]): unknown;
}

export interface RedisStoreOptions<Missing = KeyMissing> extends StoreOptions<Missing>, CodecOptions {
  /**
   * From node-redis (`createClient`, `createCluster`) or from ioredis or iovalkey (`Redis`, `Cluster`). It stays yours to connect, to
   * close, and to give an `error` listener.
   */
  client: NodeRedisClient | IoredisClient;
  /** Begins every key in Redis. Stores with one prefix share their entries. Default: `"memostash"`. */
  prefix?: string | undefined;
  /**
   * How long a Redis node may stay silent, as a string or in milliseconds. After that, calls go on without the node
   * until it answers again. Default: `"250ms"`.
   */
  commandTimeout?: Duration | undefined;
}

const CHECKS = { ...CODEC_CHECKS, client: checkClient, prefix: someText, commandTimeout: checkTimeout };

/** A store in Redis, shared by every process that uses its prefix. Layers above it follow the others' changes. */
export function redisStore<Missing = KeyMissing>(options: RedisStoreOptions<Missing>): AsyncStore<Missing> {
  refuseMisplacedOptions(options);
  const settings = checkStoreOptions("redisStore", options, CHECKS);
  const { client = checkClient(undefined, "client"), prefix = "memostash" } = settings;
  const { commandTimeout = 250, refObjects = "refuse" } = settings;
  const info = { type: "redis", prefix, commandTimeout, refObjects };
  const state = new StoreState({ info, persistent: true, scopeRules: persistentRules, shared: true }, settings);
  const codec = new ValueCodec(settings, (warning) => state.reporter.warnOnce(warning));
  const names = new Names(prefix, client.keyPrefix);
  const driver = new RedisDriver(state, new Link(client, names, commandTimeout), names, codec);
  return storeFrom<AsyncStore<Missing>>(asyncEngine(state, driver));
}

function refuseMisplacedOptions(options: unknown): void {
  // A string is likely to be a URL, whose password the usual error would repeat.
  if (typeof options === "string" || (isObject(options) && "sendCommand" in options)) {
    throw new CacheError("INVALID_OPTION", "redisStore takes its client as an option; write redisStore({ client })");
  }
  if (!isObject(options)) return;
  const limit = ["maxN", "maxSize", "evict"].find((name) => name in options);
  if (!limit) return;
  throw new CacheError(
    "INVALID_OPTION",
    `redisStore has no option "${limit}", since Redis limits its own size; ` +
      `set maxmemory and maxmemory-policy on the server`,
  );
}

function checkClient(value: unknown, name: string): Client {
  const client = typeof value === "object" && value !== null && (fromIoredis(value) ?? fromNodeRedis(value));
  if (client) return client;
  const expected = "from createClient or createCluster of node-redis, or a Redis or Cluster of ioredis";
  // A URL may hold a password, which must not end up in a log.
  if (typeof value === "string") throw new CacheError("INVALID_OPTION", `${name} must be ${expected}; got a string`);
  throw mustBe(name, expected, value);
}

function checkTimeout(value: unknown, name: string): number {
  const timeout = parseDuration(value, name);
  if (timeout === 0) throw mustBe(name, 'longer than 0, such as "250ms"', value);
  return timeout;
}
