// Which responses are stored (RFC 9111, section 3), and until when.
import { revealsCredential } from "./credentials.js";
import { ResponseFreshness } from "./freshness.js";
import { conditionsFor, type Head } from "./head.js";
import type { FetchSettings } from "./options.js";
import type { CacheRequest } from "./request.js";

const DAY = 86_400_000;
/** How long a stale response is kept for a 304 to confirm. Not for ever, since Redis has no other bound. */
const KEPT_FOR_VALIDATION = 7 * DAY;
/** Without a validator it serves only requests that ask for stale responses. */
const KEPT_FOR_ASKING = DAY;

/** They answer something in the request that is no part of the key: a range, a precondition or an expectation. */
const ABOUT_THE_REQUEST = [206, 304, 412, 416, 417];
/** RFC 6585 forbids storing these, whatever their headers say. */
const ABOUT_THE_CLIENT = [428, 429, 431, 511];
const NEVER_STORED = new Set([...ABOUT_THE_REQUEST, ...ABOUT_THE_CLIENT]);

/** The final status codes that RFC 9110 defines, as ranges. */
const UNDERSTOOD = [
  [200, 206],
  [300, 304],
  [307, 308],
  [400, 417],
  [421, 422],
  [426, 426],
  [500, 505],
] as const;

/** When to drop `head`, which `response` brought or confirmed, or `undefined` if it is not to be stored at all. */
export function keepUntil(
  head: Head,
  response: Response,
  request: CacheRequest,
  settings: FetchSettings,
): number | undefined {
  const freshness = new ResponseFreshness(head, settings);
  if (!isAllowed(head, freshness) || revealsCredential(head.headers, request)) return undefined;
  if (settings.shared && !isForEveryone(freshness, response, request)) return undefined;
  // The redirect that led here may have had a shorter life, or none.
  if (response.redirected) return undefined;

  const validated = conditionsFor(head, request).length > 0;
  const grace = Math.max(
    freshness.grace("stale-while-revalidate"),
    freshness.grace("stale-if-error"),
    // One error is no cover for another.
    head.status < 400 ? freshness.grace("stale-if-error", request) : 0,
  );
  if (!validated && freshness.lifetime + grace === 0 && request.cache !== "force-cache") return undefined;
  const afterwards = Math.max(grace, validated ? KEPT_FOR_VALIDATION : KEPT_FOR_ASKING);
  return Date.now() + Math.max(0, freshness.remaining) + afterwards;
}

function isAllowed({ status, headers, vary }: Head, { cacheable, directives }: ResponseFreshness): boolean {
  if (!cacheable || status < 200 || status > 599 || NEVER_STORED.has(status) || vary.includes("*")) return false;
  // Live feeds: a late reader must not get a replay.
  if (/^(?:text\/event-stream|multipart\/x-mixed-replace)/i.test(headers.get("content-type") ?? "")) return false;
  // This directive comes with a no-store that is meant only for caches which do not know it.
  if (directives.has("must-understand")) return UNDERSTOOD.some(([first, last]) => status >= first && status <= last);
  return !directives.has("no-store");
}

function isForEveryone({ directives }: ResponseFreshness, response: Response, request: CacheRequest): boolean {
  if (directives.has("private")) return false;
  if (directives.has("public") || directives.has("s-maxage")) return true;
  // The RFC allows it, but a page that starts a session tends to be about that session.
  if (response.headers.has("set-cookie")) return false;
  return !request.headers.has("authorization") || directives.has("must-revalidate");
}
