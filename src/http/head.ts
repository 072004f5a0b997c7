// A response without its body, as a cache keeps it (RFC 9111, sections 3.1, 3.2 and 4.1).
import { digestText } from "../base/digest.js";
import { directivesOf, membersOf } from "./fields.js";
import { cameThroughCors } from "./page.js";
import type { CacheRequest } from "./request.js";

export interface Head {
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly requestedAt: number;
  readonly receivedAt: number;
  /** The request headers that chose this response, and a digest of their values. */
  readonly vary: readonly string[];
  readonly variant: string;
  /** A browser got it from another origin, and may have hidden any header but a few. */
  readonly cors?: true;
}

export interface StoredResponse extends Head {
  /** As fetch gave it, which is decompressed whatever `Content-Encoding` says. */
  readonly body: Uint8Array;
}

/** They concern one connection. */
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "transfer-encoding",
  "upgrade",
];

/** They are for the one caller whose request they answer. */
const PERSONAL = ["authentication-info", "set-cookie", "set-cookie2"];

/** They describe the stored bytes, which a 304 does not change. */
const OF_THE_BODY = ["content-digest", "content-encoding", "content-length", "content-md5", "content-range", "etag"];

/** An origin that says nothing about caching has not thought about `Vary` either. */
const PRESUMED_VARY = ["accept", "accept-language"];

/** Stands in `vary` for a `Vary` that CORS may have hidden, and so for all the headers of the request. */
const ANY_HEADER = "~any";
/** They say how to use a cache, and choose no variant. */
const FOR_CACHES = new Set(["cache-control", "pragma", "range"]);

/** Their values mean the same in any letter case and with any spacing. */
const LOOSELY_SPELLED = new Set(["accept-charset", "accept-encoding", "accept-language"]);

/** The head of `response`, which has just arrived. If it is a 304, `confirmed` is the one that it updates. */
export function headOf(response: Response, request: CacheRequest, requestedAt: number, confirmed?: Head): Head {
  const receivedAt = Date.now();
  const received = lastingHeaders(response.headers);
  if (!received.has("date")) received.set("date", new Date(receivedAt).toUTCString());
  const headers = confirmed ? updated(confirmed.headers, received) : received;
  const { status, statusText } = confirmed ?? response;
  const cors = cameThroughCors(response, request.url);
  const vary = cors && !headers.has("vary") ? [ANY_HEADER] : varyOf(headers);
  const variant = variantOf(request, vary);
  return { status, statusText, headers, requestedAt, receivedAt, vary, variant, ...(cors && { cors }) };
}

function lastingHeaders(headers: Headers): Headers {
  const dropped = new Set([...HOP_BY_HOP, ...PERSONAL, ...membersOf(headers.get("connection")?.toLowerCase() ?? null)]);
  return new Headers([...headers].filter(([name]) => !dropped.has(name)));
}

function updated(stored: Headers, received: Headers): Headers {
  const headers = new Headers(stored);
  headers.delete("age");
  for (const [name, value] of received) if (!OF_THE_BODY.includes(name)) headers.set(name, value);
  return headers;
}

/** `headers`, with those of `response` that are never stored because they are for its caller alone. */
export function withPersonalHeaders(headers: Headers, response: Response): Headers {
  return new Headers([...headers, ...[...response.headers].filter(([name]) => PERSONAL.includes(name))]);
}

/** What is not a header name is read as "*", which matches no request. */
function varyOf(headers: Headers): string[] {
  const names = membersOf(headers.get("vary")).map((name) => (/^[\w!#$%&'+.^`|~-]+$/.test(name) ? name : "*"));
  if (!headers.has("expires") && directivesOf(headers).size === 0) names.push(...PRESUMED_VARY);
  return [...new Set(names.map((name) => name.toLowerCase()))].sort();
}

export function variantOf({ headers }: CacheRequest, vary: readonly string[]): string {
  const spell = (name: string): string => {
    const value = headers.get(name);
    if (value === null) return name;
    return `${name}:${LOOSELY_SPELLED.has(name) ? value.toLowerCase().replace(/\s+/g, "") : value}`;
  };
  const names = vary.includes(ANY_HEADER) ? [...headers.keys()].filter((name) => !FOR_CACHES.has(name)) : vary;
  return vary.length === 0 ? "" : digestText(...names.map(spell));
}

export function suits(head: Head, request: CacheRequest): boolean {
  return head.variant === variantOf(request, head.vary);
}

/** The request headers that ask whether a response is still current. There are none if it has no validator. */
export function conditionsFor({ headers, cors }: Head, { query }: CacheRequest): [string, string][] {
  // Ours would need a preflight, which the origin may refuse. The browser's own cache asks without one.
  if (cors) return [];
  // For a POST they are preconditions, and a match gives a 412.
  if (query) return [];
  const conditions = [
    ["if-none-match", headers.get("etag")],
    ["if-modified-since", headers.get("last-modified")],
  ];
  return conditions.filter((condition): condition is [string, string] => Boolean(condition[1]));
}

/** Whether the validators in `headers` belong to another version than `head`. Compression often weakens an ETag. */
export function contradicts(headers: Headers, head: Head): boolean {
  for (const name of ["etag", "last-modified"]) {
    const [ours, theirs] = [head.headers, headers].map((each) => each.get(name)?.replace(/^W\//, ""));
    if (ours && theirs) return ours !== theirs;
  }
  return false;
}

/** A response that is in the store, or on its way in. */
export interface UsedResponse {
  readonly url: URL;
  readonly key: string;
  readonly head: Head;
  readonly expiresAt: number;
}
