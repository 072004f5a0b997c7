import { mustBe } from "../base/errors.js";
import { aBoolean, aFunction, checkOptions } from "../base/options.js";
import { parseDuration, parseSize, type Duration, type Size } from "../base/units.js";
import type { WaitUntil } from "../loads/host.js";
import type { Engine } from "../stores/contract/engine.js";
import { engineOf } from "../stores/contract/facade.js";
import type { AnyStore } from "../stores/contract/types.js";
import { checkStore } from "../stores/custom/check-store.js";
import { memoryStore } from "../stores/memory/index.js";

export interface CachedFetchOptions {
  /** Where responses are kept. Default: a `memoryStore()` of its own. */
  store?: AnyStore | undefined;
  /**
   * What makes the requests. The cache cannot see credentials that this function adds, and does not store what it
   * reaches through a redirect. Default: the global `fetch`, as it is when `cachedFetch` is called.
   */
  fetch?: typeof fetch | undefined;
  /**
   * The lifetime of a successful response whose headers neither give one nor forbid reuse: a string such as `"5m"`,
   * or milliseconds. Default: a tenth of the time since its `Last-Modified`, up to a day, and none without that header.
   */
  maxAge?: Duration | undefined;
  /** Applies the rules of a shared cache, such as `private` and `s-maxage`. Default: false. */
  shared?: boolean | undefined;
  /**
   * Says whose request this is. Requests share responses only if it returns the same string, which is stored as a
   * digest. Default: the values of `Authorization`, `Cookie`, and other headers whose names suggest a credential.
   */
  partition?: ((request: Request) => string | Promise<string>) | undefined;
  /**
   * Says which POSTs only read, as GraphQL queries do. They are cached like a GET, with their body in the key, and
   * invalidate nothing. It gets a copy of the request, whose body it may read. Default: none does.
   */
  isQuery?: ((request: Request) => boolean | undefined | Promise<boolean | undefined>) | undefined;
  /**
   * The largest body that is stored, once decompressed, and the largest query: bytes, or a string such as `"1MB"`.
   * Default: 16 MiB.
   */
  maxBodySize?: Size | undefined;
  /**
   * Is handed all work that goes on after a call has its Response, such as storing the body or a refresh, for a host
   * that would otherwise freeze or end it. Default: none.
   */
  waitUntil?: ((work: Promise<void>) => unknown) | undefined;
}

export interface FetchSettings {
  readonly engine: Engine;
  readonly fetch: typeof fetch;
  /**
   * Whether each step of a redirect is requested, and cached, by itself. Not through a custom `fetch`: one that adds
   * credentials would add them to a request for another origin, where following by itself it would drop them.
   */
  readonly followsRedirects: boolean;
  readonly maxAge: number | undefined;
  readonly shared: boolean;
  readonly partition: ((request: Request) => Promise<string>) | undefined;
  readonly isQuery: CachedFetchOptions["isQuery"];
  readonly maxBodySize: number;
  readonly waitUntil: WaitUntil | undefined;
}

const DEFAULT_MAX_BODY_SIZE = 16 * 2 ** 20;

const CHECKS = {
  store: checkStore,
  fetch: aFunction<typeof fetch>(),
  maxAge: parseDuration,
  shared: aBoolean,
  partition: aFunction<(request: Request) => unknown>(),
  isQuery: aFunction<FetchSettings["isQuery"]>(),
  maxBodySize: parseSize,
  waitUntil: aFunction<WaitUntil>(),
};

export function settingsFrom(options: unknown): FetchSettings {
  if (engineOf(options)) throw mustBe("The argument of cachedFetch", "options, as in cachedFetch({ store })", options);
  const checked = checkOptions("cachedFetch", options, CHECKS);
  const { fetch = globalThis.fetch, partition } = checked;
  return {
    engine: engineOf(checked.store ?? memoryStore())!.nonBlocking,
    // Browsers refuse a fetch that is called as the method of another object.
    fetch: (input, init) => fetch(input, init),
    followsRedirects: fetch === globalThis.fetch,
    maxAge: checked.maxAge,
    shared: checked.shared ?? false,
    partition: partition && (async (request) => checkPartition(await partition(request))),
    isQuery: checked.isQuery,
    maxBodySize: checked.maxBodySize ?? DEFAULT_MAX_BODY_SIZE,
    waitUntil: checked.waitUntil,
  };
}

/** A forgotten `return` or a missing header must not put all users together. */
function checkPartition(name: unknown): string {
  if (typeof name === "string") return name;
  throw mustBe("The result of partition", 'a string ("" for requests that belong to nobody)', name);
}
