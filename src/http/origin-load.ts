// One request to the origin on behalf of all who wait for it, and the storing of its response.
import type { MaybePromise } from "../base/task.js";
import { BACKGROUND_TIMEOUT, SharedRun, type OpenRuns } from "../loads/shared-run.js";
import { isWebStream } from "../loads/shared-stream.js";
import type { Engine } from "../stores/contract/engine.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { keepUntil } from "./admission.js";
import { BodyPages, shareBody, type SharedBody } from "./body-pages.js";
import { tagOf } from "./format.js";
import { ResponseFreshness } from "./freshness.js";
import { conditionsFor, contradicts, headOf, type Head, type StoredResponse } from "./head.js";
import type { FetchSettings } from "./options.js";
import { pageUrl } from "./page.js";
import { send, type CacheRequest } from "./request.js";
import type { ResponseStore, Slot } from "./response-store.js";

/** What came, or why nothing did. */
export type Arrival = (Reply | { readonly error: unknown }) & {
  /** The origin failed, and nobody has invalidated the stored response meanwhile. */
  readonly allowsStale: boolean;
};

export interface Reply {
  readonly response: Response;
  /** After a 304, that of the stored response, updated. */
  readonly head: Head;
  /** Present if it goes into the store, provided that its body arrives whole. */
  readonly expiresAt: number | undefined;
  /** The stored body that a 304 confirmed, or the new one that is being stored. Otherwise it is still in `response`. */
  readonly body?: Uint8Array | SharedBody;
}

/** RFC 5861, section 4. */
const ORIGIN_ERRORS = new Set([500, 502, 503, 504]);

export class OriginLoad extends SharedRun<Arrival> {
  readonly startedAt = Date.now();
  private inBackground = false;
  private readonly afterFinish: (() => void)[] = [];

  constructor(
    loads: OpenRuns,
    private readonly responses: ResponseStore,
    private readonly settings: FetchSettings,
    readonly request: CacheRequest,
    private readonly slot: Slot,
  ) {
    super(slot.key, versionOf(request));
    this.share(loads);
  }

  protected get engine(): Engine {
    return this.settings.engine;
  }

  protected endGuard(guard: WriteGuard): MaybePromise<void> {
    return this.engine.end(guard);
  }

  start(): void {
    this.run().then(
      (arrival) => this.resolve(arrival),
      (error: unknown) => {
        this.resolve({ error, allowsStale: this.current });
        void this.release();
      },
    );
  }

  runInBackground(): void {
    this.inBackground = true;
    this.keepInBackground(BACKGROUND_TIMEOUT, () => void this.release());
    this.outliveCall();
  }

  /** Its own caller has a Response or has left, while there may still be a body to read and store. */
  outliveCall(): void {
    this.outlive(this.settings.waitUntil);
  }

  /** For a caller on a host that ends requests. Whether it got as far as storing what it may, and was not killed. */
  async finishes(): Promise<boolean> {
    const finished = new Promise<true>((resolve) => this.afterFinish.push(() => resolve(true)));
    return (await this.heartbeat!.whileAlive(finished)) ?? false;
  }

  override release(): void | Promise<void> {
    const finished = super.release();
    for (const tell of this.afterFinish.splice(0)) tell();
    if (!this.inBackground) return finished;
    // A refresh has no use for a body that will not be stored.
    this.inBackground = false;
    this.leave(undefined);
    return finished;
  }

  private get current(): boolean {
    return this.guard?.allows([tagOf(this.request.url)]) ?? false;
  }

  private async run(): Promise<Arrival> {
    const { request, settings, slot } = this;
    this.hold(await this.responses.begin(slot.key));
    // No invalidation reaches a load that has no guard, so nobody else may join it.
    if (!this.guard) void this.release();
    this.signal.throwIfAborted();

    const { response, head, confirmed } = await this.ask(request.cache === "reload" ? undefined : slot.stored);
    const allowsStale = ORIGIN_ERRORS.has(response.status) && this.current;
    const covered = allowsStale && slot.stored && new ResponseFreshness(slot.stored, settings).coversErrorFor(request);
    const storable = this.guard && !covered && (confirmed || this.mayFit(response));
    const expiresAt = storable ? keepUntil(head, response, request, settings) : undefined;
    const arrival = { response, head, allowsStale, expiresAt, body: confirmed?.body };
    if (expiresAt === undefined) await this.storeNothing(response);
    else if (confirmed || !response.body) await this.store(head, confirmed?.body ?? new Uint8Array(), expiresAt);
    else return { ...arrival, body: this.collect(response, head, expiresAt) };
    return arrival;
  }

  private async ask(
    stored: StoredResponse | undefined,
  ): Promise<{ response: Response; head: Head; confirmed?: StoredResponse }> {
    const { request, signal } = this;
    const conditions = stored ? conditionsFor(stored, request) : [];
    // In its default mode, fetch adds "no-cache" to a conditional request, and Express for one then never sends a 304.
    const conditional = conditions.length > 0 && {
      cache: "no-cache" as const,
      headers: new Headers([...request.headers, ...conditions]),
    };
    const requestedAt = Date.now();
    let response: Response;
    try {
      response = await send(this.settings.fetch, request, { signal, ...conditional });
    } catch (error) {
      // The URL may now redirect to another origin, which has refused the preflight for our conditions.
      if (conditional && pageUrl() && !signal.aborted) return this.ask(undefined);
      throw error;
    }
    if (!conditional || response.status !== 304) return { response, head: headOf(response, request, requestedAt) };
    // This 304 is about some other response, and the caller asked for a body.
    if (response.redirected || contradicts(response.headers, stored!)) return this.ask(undefined);
    return { response, head: headOf(response, request, requestedAt, stored), confirmed: stored };
  }

  private mayFit({ body, headers }: Response): boolean {
    return (!body || isWebStream(body)) && !(Number(headers.get("content-length")) > this.settings.maxBodySize);
  }

  private collect(response: Response, head: Head, expiresAt: number): SharedBody {
    const pages = new BodyPages();
    return shareBody(response.body!, this.signal, pages, {
      limit: this.settings.maxBodySize,
      eager: true,
      complete: () => (isCutShort(pages.end, head) ? this.release() : this.store(head, pages.whole(), expiresAt)),
      tooLarge: () => this.responses.outlive(this.storeNothing(response)),
      brokenOff: () => void this.release(),
    });
  }

  private store(head: Head, body: Uint8Array, expiresAt: number): Promise<void> {
    // The response is all here, so the write goes ahead even if every caller leaves.
    void this.join();
    const { responses, settings, slot } = this;
    // What was computed from a stale response has gone stale with it.
    const replacesFresh =
      slot.stored && body !== slot.stored.body && new ResponseFreshness(slot.stored, settings).remaining > 0;
    return responses.write(this.guard!, this.request.url, { ...head, body }, expiresAt, async () => {
      if (replacesFresh) await responses.followUp(slot.key);
      await this.release();
    });
  }

  /** The stored response is outdated all the same, unless the origin only failed to say. */
  private async storeNothing({ status }: Response): Promise<void> {
    const outdated = this.slot.stored && this.current && status < 500 && status !== 408 && status !== 429;
    void this.release();
    if (outdated) await this.responses.remove(this.slot.key);
  }
}

/** Requests that treat redirects differently get different responses, and so cannot share a load. */
export function versionOf({ init }: CacheRequest): string {
  return init.redirect ?? "follow";
}

/** Not every fetch checks this. */
function isCutShort(length: number, { headers }: Head): boolean {
  return !headers.has("content-encoding") && length < Number(headers.get("content-length"));
}
