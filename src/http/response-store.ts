// The store, as the cache uses it. No method fails, and none waits long: a broken store must leave a plain fetch.
import { CacheError } from "../base/errors.js";
import { NextRun } from "../base/next-run.js";
import { attempt, ignore, isThenable, promised, type MaybePromise } from "../base/task.js";
import { within } from "../base/timers.js";
import type { WaitUntil } from "../loads/host.js";
import type { Engine } from "../stores/contract/engine.js";
import { Outdated } from "../stores/contract/outdated.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import type { Written } from "../stores/contract/written.js";
import { fromValue, tagOf, toValue, variantKeyOf } from "./format.js";
import { suits, variantOf, type StoredResponse } from "./head.js";
import type { CacheRequest } from "./request.js";

/** In milliseconds. Enough to move the largest body to or from a busy disk. */
const PATIENCE = 2000;

type Found = StoredResponse & { readonly expiresAt: number };

/** Where the response to a request belongs, and what is there. */
export interface Slot {
  readonly key: string;
  readonly stored: Found | undefined;
  /** Another variant has the primary key. */
  readonly secondary: boolean;
}

export class ResponseStore {
  private readonly outdated = new Outdated();
  private readonly batch = new Set<string>();
  private readonly removals = new NextRun();

  constructor(
    private readonly engine: Engine,
    private readonly waitUntil: WaitUntil | undefined,
  ) {}

  /** `undefined` if the store failed. `vary` is that of another variant, which is on its way to the primary key. */
  find(request: CacheRequest, primaryKey: string, vary?: readonly string[]): Promise<Slot | undefined> {
    return this.briefly(async () => {
      if (!vary) {
        const stored = await this.read(primaryKey, request);
        if (!stored || suits(stored, request)) return { key: primaryKey, stored, secondary: false };
        vary = stored.vary;
      }
      const key = variantKeyOf(primaryKey, variantOf(request, vary));
      const stored = await this.read(key, request);
      return { key, stored: stored && suits(stored, request) ? stored : undefined, secondary: true };
    });
  }

  /** Opens the guard under which a response may be written later. */
  async begin(key: string): Promise<WriteGuard | undefined> {
    const opening = promised(() => this.engine.begin(key, false)).then(({ guard }) => guard);
    const guard = await this.briefly(() => opening);
    if (!guard) this.outlive(this.quietly(async () => this.engine.end(await opening)));
    return guard;
  }

  /** Revokes `guard` if another process has invalidated its response. */
  async confirm(guard: WriteGuard): Promise<void> {
    await this.briefly(() => this.engine.confirm(guard));
  }

  /** `done` is called when the write is over, which in a slow store is after this has returned. */
  async write(
    guard: WriteGuard,
    url: URL,
    response: StoredResponse,
    expiresAt: number,
    done: () => unknown,
  ): Promise<void> {
    const entry = { value: toValue(response), writtenAt: Date.now(), expiresAt, tags: [tagOf(url)], stamp: undefined };
    const write = (): MaybePromise<Written> => this.engine.write(guard.path as string, entry, guard);
    await this.briefly(async () => {
      const { failure } = await promised(write).finally(done);
      if (failure) throw failure;
    });
  }

  async remove(key: string): Promise<void> {
    await this.briefly(() => this.engine.remove(key));
  }

  /** For a write that has outdated the response at `key`, and with it the memoized results that were computed from that. */
  async followUp(key: string): Promise<void> {
    await this.briefly(() => this.engine.followUp({ key }, undefined));
  }

  /** Removes every response for these URLs, and stops those on their way in. */
  async invalidate(urls: readonly URL[]): Promise<void> {
    const tags = urls.map(tagOf);
    this.engine.state.guards.revoke({ tags });
    const removed = await this.briefly(() => this.removeInBatch(tags).then(() => true));
    if (!removed) this.outdated.add({ tags });
  }

  /** Nobody waits for `work`, so the host has to. */
  outlive(work: unknown): void {
    const { waitUntil } = this;
    if (waitUntil && isThenable(work))
      this.engine.state.reporter.shield("waitUntil", () => waitUntil(work.then(ignore)));
  }

  /** Each removal by tag holds up the whole store, so those that come during one go together in the next. */
  private removeInBatch(tags: readonly string[]): Promise<void> {
    for (const tag of tags) this.batch.add(tag);
    return this.removals.share(() => {
      const batch = [...this.batch];
      this.batch.clear();
      return this.engine.removeTagged(batch);
    });
  }

  private async read(key: string, { url }: CacheRequest): Promise<Found | undefined> {
    const entry = await this.engine.read(key);
    const response = fromValue(entry?.value);
    const stored = response && { ...response, expiresAt: entry!.expiresAt };
    if (!stored || !this.outdated.mayHave(key)) return stored;
    return this.outdated.has(key, { writtenAt: stored.requestedAt, tags: [tagOf(url)] }) ? undefined : stored;
  }

  private quietly<Result>(operation: () => MaybePromise<Result>): MaybePromise<Result | undefined> {
    return attempt(operation, (error) => void this.engine.state.reporter.swallowed(error));
  }

  private async briefly<Result>(operation: () => MaybePromise<Result>): Promise<Result | undefined> {
    const result = this.quietly(operation);
    if (!isThenable(result) || this.engine.synchronous) return result;
    return within(PATIENCE, result, () => {
      this.outlive(result);
      const message = `The store did not answer within ${PATIENCE} ms, so a request went on without it. Check its connection`;
      return void this.engine.state.reporter.recovered(new CacheError("STORE_FAILED", message));
    });
  }
}
