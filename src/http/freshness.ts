// For how long a response may be reused (RFC 9111, sections 4.2 and 5.2, and RFC 5861). Times are in milliseconds.
import { directivesOf, membersOf, parseDate, parseSeconds, type Directives } from "./fields.js";
import type { Head } from "./head.js";
import type { FetchSettings } from "./options.js";
import type { CacheRequest } from "./request.js";

/** RFC 9110, section 15.1, less the 206 that we never store. */
const CACHEABLE_BY_DEFAULT = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);

/** The share of its time unchanged for which a response is presumed to stay so. RFC 9111 suggests this one. */
const HEURISTIC_SHARE = 0.1;
/** Or a file that was last edited ten years ago would go unchecked for a year. */
const LONGEST_HEURISTIC = 86_400_000;

export class ResponseFreshness {
  readonly directives: Directives;
  /** The age at which it turns stale. */
  readonly lifetime: number;
  /** Whether the origin gave a lifetime, or else lets a cache choose one. */
  readonly cacheable: boolean;
  private readonly ageOnArrival: number;
  private readonly forbidsStale: boolean;

  constructor(
    private readonly head: Head,
    { shared, maxAge }: FetchSettings,
  ) {
    const directives = (this.directives = directivesOf(head.headers));
    // Section 5.1: the first of several counts, and one that cannot be read is ignored.
    const upstreamAge = parseSeconds(membersOf(head.headers.get("age"))[0]) ?? 0;
    // `Date` is left out, as section 4.2.3 allows, so that the origin's clock need not agree with ours.
    this.ageOnArrival = upstreamAge + Math.max(0, head.receivedAt - head.requestedAt);
    const explicit = this.explicitLifetime(shared);
    const marked = directives.has("public") || (!shared && directives.has("private"));
    this.cacheable = explicit !== undefined || marked || CACHEABLE_BY_DEFAULT.has(head.status);
    const mustAsk = directives.has("no-cache");
    this.lifetime = mustAsk ? 0 : (explicit ?? this.presumedLifetime(maxAge));
    this.forbidsStale =
      mustAsk ||
      directives.has("must-revalidate") ||
      (shared && (directives.has("proxy-revalidate") || directives.has("s-maxage")));
  }

  get age(): number {
    return this.ageOnArrival + Math.max(0, Date.now() - this.head.receivedAt);
  }

  /** Negative once it is stale. */
  get remaining(): number {
    return this.lifetime - this.age;
  }

  /** For how long past its lifetime the origin, or else a request, lets it be used in this way. */
  grace(
    directive: "stale-while-revalidate" | "stale-if-error",
    grantor: CacheRequest | ResponseFreshness = this,
  ): number {
    return this.forbidsStale ? 0 : (parseSeconds(grantor.directives.get(directive)) ?? 0);
  }

  /** Whether callers who waited for it may all have it. However slowly it came, their own would be no newer. */
  get shareable(): boolean {
    return Math.max(0, Date.now() - this.head.receivedAt) < this.lifetime + this.grace("stale-while-revalidate");
  }

  /** How `request` may use it without waiting for the origin, if at all. */
  useFor(request: CacheRequest): "as-is" | "while-revalidating" | undefined {
    const { cache, directives } = request;
    if (cache === "force-cache" || cache === "only-if-cached") return "as-is";
    if (insistsOnOrigin(request)) return undefined;
    const { age, remaining } = this;
    const limit = (name: string): number | undefined => parseSeconds(directives.get(name));
    if (age > (limit("max-age") ?? Infinity) || remaining < (limit("min-fresh") ?? -Infinity)) return undefined;
    if (remaining > 0) return "as-is";
    const tolerated = directives.get("max-stale") === "" ? Infinity : (limit("max-stale") ?? 0);
    if (!this.forbidsStale && -remaining < tolerated) return "as-is";
    if (directives.has("max-age")) return undefined;
    return -remaining < this.grace("stale-while-revalidate") ? "while-revalidating" : undefined;
  }

  /** Whether it may stand in for an origin that has failed. */
  coversErrorFor(request: CacheRequest): boolean {
    const asked = parseSeconds(request.directives.get("stale-if-error"));
    if (this.forbidsStale || (asked === undefined && insistsOnOrigin(request))) return false;
    const grace = asked ?? this.grace("stale-if-error");
    return grace > 0 && -this.remaining < grace;
  }

  /** A lifetime that is given but cannot be read is none at all. */
  private explicitLifetime(shared: boolean): number | undefined {
    const seconds = (shared ? this.directives.get("s-maxage") : undefined) ?? this.directives.get("max-age");
    if (seconds !== undefined) return parseSeconds(seconds) ?? 0;
    const expires = this.head.headers.get("expires");
    return expires === null ? undefined : Math.max(0, (parseDate(expires) ?? -Infinity) - this.date);
  }

  private presumedLifetime(maxAge: number | undefined): number {
    const { status, headers } = this.head;
    // As everywhere in memostash, maxAge counts from arrival, and does not make an error last.
    if (maxAge !== undefined && status < 400) return maxAge > 0 ? this.ageOnArrival + maxAge : 0;
    const unchangedFor = Math.max(0, this.date - (parseDate(headers.get("last-modified")) ?? Infinity));
    return Math.min(unchangedFor * HEURISTIC_SHARE, LONGEST_HEURISTIC, maxAge ?? Infinity);
  }

  private get date(): number {
    return parseDate(this.head.headers.get("date")) ?? this.head.receivedAt;
  }
}

/** Whether only an answer that the origin gives from now on will do. */
export function insistsOnOrigin({ cache, directives }: CacheRequest): boolean {
  return (
    cache === "no-cache" ||
    cache === "reload" ||
    directives.has("no-cache") ||
    parseSeconds(directives.get("max-age")) === 0
  );
}
