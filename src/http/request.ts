// The arguments of a call to fetch, read once so that the caller may edit them afterwards.
import { HOST_ENDS_REQUESTS } from "../base/platform.js";
import { Waiter } from "../loads/waiter.js";
import { directivesOf, parseUrl, type Directives } from "./fields.js";
import type { UsedResponse } from "./head.js";
import { isForeign, pageUrl } from "./page.js";

export type FetchInput = string | URL | Request;
export type FetchInit = RequestInit & { cache?: Request["cache"] };

/** A GET, a HEAD or a query that the cache may answer. */
export interface CacheRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: Headers;
  readonly directives: Directives;
  readonly cache: Request["cache"];
  readonly signal: AbortSignal | undefined;
  /** What to give to fetch. Holding a Request also keeps its signal working, which Node.js links only weakly. */
  readonly input: string | Request;
  /** With the options that only the underlying fetch knows, such as `dispatcher`. */
  readonly init: FetchInit;
  /** Whose request it is, if the `partition` option says. */
  readonly partition?: readonly string[];
  /** For a query, the digest of its body. */
  readonly query?: string | undefined;
  /** Hears which stored response answers it. */
  readonly onUse?: ((use: UsedResponse) => void) | undefined;
}

const CACHING_MODES = ["default", "no-cache", "reload", "force-cache", "only-if-cached"];
const REDIRECT_MODES = ["follow", "manual", "error"];
/** A caller who sends one of these keeps a copy of its own, and wants the origin's word on that. */
const PRECONDITIONS = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since", "if-range"];

/** Not by `instanceof`, since each implementation of fetch has its own class. */
export function asRequest(input: FetchInput): Request | undefined {
  return typeof input === "object" && input !== null && "url" in input ? input : undefined;
}

export function methodOf(input: FetchInput, init: FetchInit | undefined): string {
  return String(init?.method ?? asRequest(input)?.method ?? "GET").toUpperCase();
}

export function urlOf(input: FetchInput): URL | undefined {
  return parseUrl(asRequest(input)?.url ?? String(input), pageUrl()?.href);
}

/** `init`, with headers that can be read again. An iterator would be empty by the time that fetch got it. */
export function rereadable(init: FetchInit | undefined): FetchInit | undefined {
  const headers = init?.headers;
  const isList = Symbol.iterator in Object(headers) && !(headers instanceof Headers);
  return isList ? { ...mergeOptions(undefined, init), headers: new Headers(headers) } : init;
}

/** `undefined` if the request is not for a cache to answer. That includes bad ones, which fetch will refuse itself. */
export function readRequest(input: FetchInput, given: FetchInit | undefined): CacheRequest | undefined {
  const init = mergeOptions(asRequest(input), given);
  return init.body == null ? cacheRequestOf(input, init) : undefined;
}

/** The same, whatever the body, for an `init` that has all the options. */
export function cacheRequestOf(input: FetchInput, init: FetchInit): CacheRequest | undefined {
  const url = urlOf(input);
  const { cache = "default", redirect = "follow", mode = "cors" } = init;
  if (!url || url.username || url.password || init.integrity) return undefined;
  if (!CACHING_MODES.includes(cache) || !REDIRECT_MODES.includes(redirect)) return undefined;
  // Its response is opaque, or it is refused.
  if (mode !== "cors" && isForeign(url)) return undefined;

  const headers = new Headers(init.headers);
  const directives = directivesOf(headers);
  if (directives.has("no-store") || PRECONDITIONS.some((name) => headers.has(name))) return undefined;
  const signal = init.signal ?? undefined;
  return {
    url,
    method: methodOf(input, init),
    headers,
    directives,
    cache,
    signal,
    input: asRequest(input) ?? url.href,
    init,
  };
}

const OPTIONS = [
  "body",
  "cache",
  "credentials",
  "headers",
  "integrity",
  "keepalive",
  "method",
  "mode",
  "redirect",
  "referrer",
  "referrerPolicy",
  "signal",
] as const;

/** The standard options are read by name, since they may be inherited: a Request can serve as `init`. */
export function mergeOptions(original: Request | undefined, given: FetchInit | undefined): FetchInit {
  const merged: Record<string, unknown> = { ...given };
  for (const name of OPTIONS) {
    const value = given?.[name] === undefined ? original?.[name] : given[name];
    if (value !== undefined) merged[name] = value;
  }
  if (given?.duplex) merged.duplex = given.duplex;
  // A service worker's Request may have this mode, which no `init` may.
  if (merged.mode === "navigate") delete merged.mode;
  return merged;
}

/** Sends `request` to the origin. Modes that only say how to use this cache go no further. */
export function send(fetch: typeof globalThis.fetch, request: CacheRequest, changes?: FetchInit): Promise<Response> {
  const init = { ...request.init, ...changes, headers: new Headers(changes?.headers ?? request.headers) };
  if (init.cache === "force-cache" || init.cache === "only-if-cached") init.cache = "default";
  if (HOST_ENDS_REQUESTS && init.cache && !hostKnows(init.cache)) {
    // What the Fetch standard would send for it.
    const directive = { "no-cache": "max-age=0", reload: "no-cache" }[init.cache as string];
    if (directive && !init.headers.has("cache-control")) init.headers.set("cache-control", directive);
    delete init.cache;
  }
  return fetch(request.input, init);
}

/** workerd refuses most modes, and which ones depends on its compatibility date. */
function hostKnows(cache: Request["cache"]): boolean {
  try {
    return new Request("http://localhost/", { cache } as FetchInit).cache === cache;
  } catch {
    return false;
  }
}

export function waiterOf({ signal }: CacheRequest | FetchInit): Waiter {
  return new Waiter(signal ? [signal] : []);
}

/** What fetch rejects with when it gets no response. */
export function networkError(reason: string): TypeError {
  return new TypeError("fetch failed", { cause: new Error(reason) });
}
