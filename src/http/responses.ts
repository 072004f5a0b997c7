// The Responses that callers get.
import type { Head, StoredResponse } from "./head.js";
import type { CacheRequest } from "./request.js";

const BODILESS = new Set([204, 205, 304]);

type Overrides = Partial<Pick<Response, "headers" | "ok" | "redirected" | "status" | "type" | "url">>;

/** Sets what the Response constructor cannot, in a way that survives `clone`. */
export function override(response: Response, overrides: Overrides): Response {
  const clone = response.clone.bind(response);
  const properties = {
    ...overrides,
    clone: () =>
      override(clone(), { ...overrides, ...(overrides.headers && { headers: new Headers(response.headers) }) }),
  };
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(response, name, { value, configurable: true, writable: name === "clone" });
  }
  return response;
}

/** `report` is our member of `Cache-Status` (RFC 9211), which follows those of the caches nearer the origin. */
function withReport(headers: Headers, report: string): Headers {
  const copy = new Headers(headers);
  copy.append("cache-status", `memostash; ${report}`);
  return copy;
}

/** The origin's own response, whose body we have not touched. */
export function passOn(response: Response, report: string): Response {
  return override(response, { headers: withReport(response.headers, report) });
}

export function respond(
  { url, method }: CacheRequest,
  { status, statusText, headers, cors }: Pick<Head, "status" | "statusText" | "headers" | "cors">,
  body: Uint8Array | ReadableStream<Uint8Array> | null,
  report: string,
): Response {
  // Servers send codes and phrases that fetch passes on and the constructor refuses.
  const response = new Response(method === "HEAD" || BODILESS.has(status) ? null : body, {
    status: Math.min(status, 599),
    statusText: statusText.replace(/[^\t\x20-\x7e\x80-\xff]/g, "?"),
    headers: withReport(headers, report),
  });
  return override(response, { url: url.href, type: cors ? "cors" : "basic", ...(status > 599 && { status }) });
}

/** A stored response of this `age`, in milliseconds. `undefined` if it cannot give the range that is asked for. */
export function replay(
  request: CacheRequest,
  stored: StoredResponse,
  age: number,
  report: string,
): Response | undefined {
  const headers = new Headers(stored.headers);
  headers.set("age", String(Math.floor(age / 1000)));
  const range = request.method === "GET" ? request.headers.get("range") : null;
  if (range === null) return respond(request, { ...stored, headers }, stored.body, report);

  // A range counts compressed bytes, which we no longer have. CORS hides whether there were any.
  const asSent = !headers.has("content-encoding") && !stored.cors;
  const bounds = stored.status === 200 && asSent && boundsOf(range, stored.body.length);
  if (!bounds) return undefined;
  const [first, last] = bounds;
  headers.set("content-range", `bytes ${first}-${last}/${stored.body.length}`);
  headers.set("content-length", String(last - first + 1));
  headers.delete("content-digest");
  headers.delete("content-md5");
  const head = { status: 206, statusText: "Partial Content", headers };
  return respond(request, head, stored.body.subarray(first, last + 1), report);
}

/** The first and last byte of a single range that can be satisfied. */
function boundsOf(range: string, length: number): [number, number] | undefined {
  const [, from, to] = /^bytes=(\d*)-(\d*)$/i.exec(range) ?? [];
  if (!from && !to) return undefined;
  const first = from ? Number(from) : Math.max(0, length - Number(to));
  const last = from && to ? Math.min(Number(to), length - 1) : length - 1;
  return first <= last ? [first, last] : undefined;
}
