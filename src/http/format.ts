/*
 * How responses are kept in a store. Stores outlive releases, so a change of meaning needs a new VERSION, whose keys
 * then cannot meet these. docs/formats.md describes the format, and test/http/format.test.ts pins it.
 *
 * A URL's path and query, and the values of request headers, appear only as digests: keys are logged and listed.
 */
import { digestText } from "../base/digest.js";
import { userHeadersOf } from "./credentials.js";
import type { StoredResponse } from "./head.js";
import { cookieChoiceOf } from "./page.js";
import type { CacheRequest } from "./request.js";

const VERSION = 1;

type StoredValue = Omit<StoredResponse, "headers"> & { readonly version: number; readonly headers: [string, string][] };

/** The tag of all responses for one URL, of every user and variant. */
export function tagOf(url: URL): string {
  return `http:${VERSION}:${url.host}:${digestText(url.href)}`;
}

/** Holds the first response to be stored, whose `Vary` leads to the others. So the usual lone variant takes one read. */
export function primaryKeyOf({ url, headers, init, partition, query }: CacheRequest, shared: boolean): string {
  const user = partition
    ? ["partition", ...partition]
    : ["credentials", ...userHeadersOf(headers), ...cookieChoiceOf(init)];
  return `${tagOf(url)}:${digestText(url.href, shared ? "shared" : "private", ...(query ? ["query", query] : []), ...user)}`;
}

export function variantKeyOf(primaryKey: string, variant: string): string {
  return `${primaryKey}:${variant}`;
}

export function toValue(response: StoredResponse): StoredValue {
  return { version: VERSION, ...response, headers: [...response.headers] };
}

/** `undefined` for anything that `toValue` did not make, such as what a JSON `writeFn` left of it. */
export function fromValue(value: unknown): StoredResponse | undefined {
  const stored = value as Partial<StoredValue> | null | undefined;
  if (stored?.version !== VERSION || !ArrayBuffer.isView(stored.body)) return undefined;
  return { ...(stored as StoredValue), headers: new Headers(stored.headers) };
}
