// Answers one request for one URL: from the store, by joining a request under way, or from the origin.
import { OpenRuns } from "../loads/shared-run.js";
import { isWebStream, SharedStream } from "../loads/shared-stream.js";
import { shareBody, type SharedBody } from "./body-pages.js";
import { streamOf } from "./body.js";
import { primaryKeyOf, tagOf } from "./format.js";
import { ResponseFreshness, insistsOnOrigin } from "./freshness.js";
import { contradicts, suits, withPersonalHeaders, type Head } from "./head.js";
import type { FetchSettings } from "./options.js";
import { OriginLoad, versionOf, type Reply } from "./origin-load.js";
import { isRedirect } from "./redirects.js";
import { waiterOf, networkError, send, type CacheRequest } from "./request.js";
import type { ResponseStore, Slot } from "./response-store.js";
import { override, passOn, replay, respond } from "./responses.js";

/** In milliseconds. A request that hangs must not capture every later one, as it would while their waits overlap. */
const JOINABLE_FOR = 10_000;

/** What a caller has learned from joining a request whose response it could not use. */
interface Retry {
  readonly alone?: boolean;
  readonly vary?: readonly string[];
}

export class HttpCache {
  private readonly loads = new OpenRuns();

  constructor(
    private readonly responses: ResponseStore,
    private readonly settings: FetchSettings,
  ) {}

  async answer(request: CacheRequest, retry: Retry = {}): Promise<Response> {
    const slot = await waiterOf(request).wait(() => this.lookUp(request, retry));
    const hit = slot && this.hit(request, slot);
    if (hit) return hit;
    if (request.cache === "only-if-cached") throw networkError("only-if-cached, and the response is not cached");
    if (request.directives.has("only-if-cached")) {
      const head = { status: 504, statusText: "Gateway Timeout", headers: new Headers() };
      return respond(request, head, null, "detail=only-if-cached");
    }
    if (!slot) return passOn(await send(this.settings.fetch, request), "fwd=bypass; detail=store-failed");
    return wantsWholeBody(request) ? this.load(request, slot, retry) : this.forward(request, slot);
  }

  private async lookUp(request: CacheRequest, { vary }: Retry): Promise<Slot | undefined> {
    const key = primaryKeyOf(request, this.settings.shared);
    const earlier = this.joinable(request, key);
    let slot = await this.responses.find(request, key, vary);
    // A response that landed during a slow read is neither in its result nor there to be joined.
    if (slot && earlier && earlier !== this.joinable(request, key))
      slot = await this.responses.find(request, key, vary);
    const guard = slot && this.joinable(request, slot.key)?.guard;
    if (guard) await this.responses.confirm(guard);
    // Only the underlying fetch can follow this one.
    const unusable = slot?.stored && isRedirect(slot.stored) && request.init.redirect !== "manual";
    return unusable ? { ...slot!, stored: undefined } : slot;
  }

  private hit(request: CacheRequest, slot: Slot): Response | undefined {
    if (!slot.stored) return undefined;
    const freshness = new ResponseFreshness(slot.stored, this.settings);
    const use = freshness.useFor(request);
    if (!use || (use === "while-revalidating" && !wantsWholeBody(request))) return undefined;
    if (use === "while-revalidating" && !request.directives.has("only-if-cached")) this.refresh(request, slot);
    return this.reuse(request, slot, freshness, "hit");
  }

  private reuse(request: CacheRequest, slot: Slot, freshness: ResponseFreshness, report: string): Response | undefined {
    const { age, remaining } = freshness;
    const ttl = remaining === Infinity ? "" : `; ttl=${Math.floor(remaining / 1000)}`;
    const { key, stored } = slot;
    const response = replay(request, stored!, age, report + ttl);
    if (response) request.onUse?.({ url: request.url, key, head: stored!, expiresAt: stored!.expiresAt });
    if (response && remaining <= 0) this.settings.engine.state.reporter.emit({ type: "stale", key });
    return response;
  }

  /** For HEAD and ranges, whose responses are not stored, though they can show that a stored one is outdated. */
  private async forward(request: CacheRequest, slot: Slot): Promise<Response> {
    const response = await send(this.settings.fetch, request);
    if (slot.stored && response.ok && contradicts(response.headers, slot.stored)) await this.responses.remove(slot.key);
    return passOn(response, `fwd=${this.whyForwarded(request, slot)}; fwd-status=${response.status}`);
  }

  private refresh(request: CacheRequest, slot: Slot): void {
    if (!this.joinable(request, slot.key)) this.start(request, slot).runInBackground();
  }

  private async load(request: CacheRequest, slot: Slot, retry: Retry): Promise<Response> {
    const stale = slot.stored && new ResponseFreshness(slot.stored, this.settings);
    const forwarded = `fwd=${this.whyForwarded(request, slot)}`;
    request.signal?.throwIfAborted();
    const joined = retry.alone || !mayShare(request, stale) ? undefined : this.joinable(request, slot.key);
    const waiter = waiterOf(request);
    // workerd lets no request read the body that another has fetched, so there it is shared by way of the store.
    if (joined?.heartbeat) return this.answer(request, { ...retry, alone: await waiter.wait(() => joined.finishes()) });
    const load = joined ?? this.start(request, slot);
    const arrival = await waiter.wait(() => waiter.join(load)).finally(() => joined || load.outliveCall());

    const report = "error" in arrival ? forwarded : `${forwarded}; fwd-status=${arrival.response.status}`;
    if (arrival.allowsStale && stale?.coversErrorFor(request)) {
      load.leave(undefined);
      return this.reuse(request, slot, stale, `${report}; detail=stale-if-error`)!;
    }
    if ("error" in arrival) {
      if (!joined || haveSameHeaders(request, joined.request)) throw arrival.error;
      return this.answer(request, { ...retry, alone: true });
    }
    const admitted = arrival.expiresAt !== undefined;
    if (!joined) return this.deliver(request, load, arrival, admitted ? `${report}; stored` : report, true);

    const shareable = admitted && new ResponseFreshness(arrival.head, this.settings).shareable;
    if (shareable && suits(arrival.head, request)) {
      return this.deliver(request, load, arrival, `${report}; collapsed`, false);
    }
    load.leave(undefined);
    // Those who want another variant can still share a request among themselves.
    return this.answer(request, shareable && !slot.secondary ? { vary: arrival.head.vary } : { ...retry, alone: true });
  }

  /** `own` is for the caller whose request was sent. The others get no more than a hit would give them. */
  private deliver(request: CacheRequest, load: OriginLoad, reply: Reply, report: string, own: boolean): Response {
    const { response, head, body, expiresAt } = reply;
    if (expiresAt !== undefined) request.onUse?.({ url: request.url, key: load.path as string, head, expiresAt });
    if (body && !(body instanceof SharedStream)) {
      const headers = own ? withPersonalHeaders(head.headers, response) : head.headers;
      return respond(request, { ...head, headers }, body, report);
    }
    // The request went out with the load's signal, so the caller's own can end the body only through a stream of ours.
    const stream = body ?? (request.signal && isWebStream(response.body) && shareBody(response.body, load.signal));
    if (!stream) return own ? passOn(response, report) : respond(request, head, null, report);
    const source = { stream, leave: load.leave.bind(load), again: this.requestAgain.bind(this, request, head) };
    const delivered = respond(
      request,
      own ? { ...head, headers: response.headers } : head,
      streamOf(source, request),
      report,
    );
    return response.redirected ? override(delivered, { url: response.url, redirected: true }) : delivered;
  }

  private async requestAgain(request: CacheRequest, head: Head, signal: AbortSignal): Promise<SharedBody | undefined> {
    const { status, headers, body } = await send(this.settings.fetch, request, { signal });
    return body && status === head.status && !contradicts(headers, head) ? shareBody(body, signal) : undefined;
  }

  private start(request: CacheRequest, slot: Slot): OriginLoad {
    const load = new OriginLoad(this.loads, this.responses, this.settings, request, slot);
    load.start();
    return load;
  }

  private joinable(request: CacheRequest, key: string): OriginLoad | undefined {
    const load = this.loads.joinable(key, versionOf(request), [tagOf(request.url)]) as OriginLoad | undefined;
    return load && Date.now() - load.startedAt < JOINABLE_FOR ? load : undefined;
  }

  /** In the terms of RFC 9211. */
  private whyForwarded(request: CacheRequest, { stored, secondary }: Slot): string {
    if (!stored) return secondary ? "vary-miss" : "uri-miss";
    return request.cache === "reload" || new ResponseFreshness(stored, this.settings).remaining > 0
      ? "request"
      : "stale";
  }
}

function wantsWholeBody({ method, headers }: CacheRequest): boolean {
  return method !== "HEAD" && !headers.has("range");
}

/** A response that had to be validated for each use last time will need it again, so waiting for one gains nothing. */
function mayShare(request: CacheRequest, stale: ResponseFreshness | undefined): boolean {
  const { directives } = request;
  if (insistsOnOrigin(request) || directives.has("max-age") || directives.has("min-fresh")) return false;
  return !stale || stale.lifetime + stale.grace("stale-while-revalidate") > 0;
}

/** If not, one of them may be why the request failed. */
function haveSameHeaders(one: CacheRequest, other: CacheRequest): boolean {
  return JSON.stringify([...one.headers]) === JSON.stringify([...other.headers]);
}
