// Follows redirects as the Fetch standard does, so that each step is cached by its own headers.
import { ignore } from "../base/task.js";
import { parseReference } from "./fields.js";
import type { Head } from "./head.js";
import { ABOUT_THE_BODY } from "./query.js";
import { networkError, type CacheRequest } from "./request.js";
import { override } from "./responses.js";

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const MOST_REDIRECTS = 20;

/** What the fetch of Node.js keeps from another origin. */
const ORIGIN_BOUND = ["authorization", "cookie", "host", "proxy-authorization"];

/** In milliseconds. A redirect is stored only with its body, which is worth no longer wait than this. */
const DRAIN_TIME = 1000;

export function isRedirect({ status }: Pick<Head, "status">): boolean {
  return REDIRECTS.has(status);
}

/** `undefined` in a browser, which hides where a redirect leads. */
export async function followRedirects(
  first: CacheRequest,
  answer: (request: CacheRequest) => Promise<Response>,
): Promise<Response | undefined> {
  const { redirect = "follow" } = first.init;
  let request: CacheRequest = { ...first, init: { ...first.init, redirect: "manual" } };
  for (let followed = 0; ; followed++) {
    const response = await answer(request);
    if (redirect === "manual") return response;
    if (response.type === "opaqueredirect") return undefined;
    const location = response.headers.get("location");
    if (!isRedirect(response) || (location === null && redirect === "follow")) {
      return followed === 0 ? response : override(response, { redirected: true });
    }
    response.body?.pipeTo(new WritableStream(), { signal: AbortSignal.timeout(DRAIN_TIME) }).catch(ignore);
    if (redirect === "error") throw networkError("unexpected redirect");
    if (followed === MOST_REDIRECTS) throw networkError("redirect count exceeded");
    request = redirected(request.query && response.status < 307 ? asGet(request) : request, location!);
  }
}

function asGet(query: CacheRequest): CacheRequest {
  const headers = new Headers(query.headers);
  for (const name of [...ABOUT_THE_BODY, "content-length"]) headers.delete(name);
  return { ...query, method: "GET", headers, init: { ...query.init, method: "GET", body: null }, query: undefined };
}

function redirected(request: CacheRequest, location: string): CacheRequest {
  const url = parseReference(location, request.url);
  if (!url || url.username || url.password) throw networkError("redirect to a URL that cannot be fetched");
  if (url.origin === request.url.origin) return { ...request, url, input: url.href };
  if (request.init.mode === "same-origin") throw networkError("redirect to another origin");
  const headers = new Headers(request.headers);
  for (const name of ORIGIN_BOUND) headers.delete(name);
  // What the user gets there without credentials is not what a direct request would get.
  const partition = request.partition && [...request.partition, "redirected"];
  return { ...request, url, input: url.href, headers, partition };
}
