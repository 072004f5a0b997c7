import { CacheError } from "../base/errors.js";
import type { Call } from "../memoize/call/call.js";
import type { Memoizer } from "../memoize/call/memoizer.js";
import type { Lifetime, Tracker } from "../memoize/call/tracking.js";
import { withNote } from "../memoize/policy/entry-check.js";
import { DEPENDENT, dependentsTag } from "../stores/contract/dependents.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Entry } from "../stores/contract/entry.js";
import type { StoreState } from "../stores/contract/state.js";
import { fingerprintOf, localReferenceOf } from "./inner-functions.js";
import {
  areOneStore,
  follow,
  foreignTag,
  forwardChangesOf,
  isForeign,
  lastLayerOf,
  thisProcess,
} from "./other-stores.js";

/** Distinct calls and their tags. On disk each costs the write a file, and in Redis each hit a key to read. */
const MOST_CALLS = 1000;
/** In characters, of what the inner functions check at each hit. About 10,000 files. */
const MOST_NOTED = 1_500_000;

/** An inner function, with the states of its own dependencies if it has any. */
export type InnerNote = readonly [reference: string, name: string, states?: unknown];

/** What one load has learned of the cached calls that it made. Each inner entry brings what it has learned of its own. */
export class InnerCalls implements Tracker {
  /** The load is over. What it has left running is no part of its result. */
  private closed = false;
  private readonly store: StoreState;
  private readonly tags = new Set([DEPENDENT]);
  /** By their JSON. */
  private readonly notes = new Map<string, InnerNote>();
  private count = 0;
  private noted = 0;
  private freshUntil = Infinity;
  private expiresAt = Infinity;
  /** For each call that has no answer yet, adds what can be known without one. */
  private readonly unanswered = new Set<() => void>();

  constructor(private readonly outer: Call) {
    this.store = outer.engine.state;
  }

  onCall(memoizer: Memoizer, call: Call): () => void {
    const { state } = call.engine;
    const { freshness, spec } = memoizer;
    const { keyString, cache } = call;
    this.expect(state, cache.id.name);
    // `clear` goes by a prefix: the function's, or that of a scope.
    const ends = [...keyString.matchAll(/[:@]/g)].map(({ index }) => index + 1);
    const prefixes = ends.filter((end) => end > cache.id.name.length + 1).map((end) => keyString.slice(0, end));
    this.addTags(state, [keyString, ...prefixes].map(dependentsTag));

    const note = (states: unknown): void => {
      const isPortable = state.traits.persistent && areOneStore(state, this.store);
      if (!isPortable && states === undefined) return;
      const reference = isPortable ? fingerprintOf(memoizer) : localReferenceOf(memoizer);
      this.addNote(states === undefined ? [reference, cache.id.name] : [reference, cache.id.name, states]);
    };
    // A stream is read before it is stored. Any other call without an answer was not waited for.
    const assume = (): void => {
      const { maxAge = Infinity, dependsOn } = spec.settings;
      const { fixedTags } = freshness;
      if (typeof maxAge !== "number" || !fixedTags || dependsOn) return this.addLifetime(state, undefined);
      const freshUntil = Date.now() + maxAge;
      this.addLifetime(state, { freshUntil, expiresAt: freshUntil + freshness.grace, tags: fixedTags }, Date.now());
      note(undefined);
    };
    this.unanswered.add(assume);
    return () => {
      if (!this.unanswered.delete(assume) || this.closed) return;
      const { source } = call;
      if (!source) return this.addLifetime(state, undefined);
      const { expiresAt, tags, writtenAt, stamp } = source;
      this.addLifetime(state, { freshUntil: freshness.freshUntil(source), expiresAt, tags }, writtenAt);
      note(stamp!.notes?.states);
      for (const inherited of (stamp!.notes?.calls ?? []) as InnerNote[]) this.addNote(inherited);
    };
  }

  onRequest({ state }: Engine): (key: string, lifetime: Lifetime | undefined) => void {
    this.expect(state, "cachedFetch");
    return (key, lifetime) => {
      if (this.closed) return;
      if (lifetime) this.addTags(state, [dependentsTag(key)]);
      this.addLifetime(state, lifetime, Date.now());
    };
  }

  /** `entry` with all that it depends on, or `undefined` if that is over already. */
  complete(entry: Entry): Entry | undefined {
    for (const assume of this.unanswered) assume();
    this.closed = true;
    const { outer, tags } = this;
    if (this.tooMany) {
      throw new CacheError(
        "TOO_MANY_DEPENDENCIES",
        `A result that depends on over ${MOST_CALLS} cached calls and tags is not cached. Give the inner results one tag, and the outer one that tag in place of calls()`,
      );
    }
    for (const tag of entry.tags) tags.add(tag);
    if (outer.guard?.allows([...tags]) === false && !outer.guard.blind) outer.outdated = true;
    const { writtenAt, stamp } = entry;
    if (this.expiresAt <= writtenAt) return undefined;

    const freshFor = Math.max(0, Math.min(stamp!.freshFor, this.freshUntil - writtenAt));
    const grace = stamp!.freshFor === Infinity ? 0 : entry.expiresAt - writtenAt - stamp!.freshFor;
    const expiresAt = Math.min(writtenAt + freshFor + grace, this.expiresAt);
    let complete: Entry = { ...entry, expiresAt, tags: [...tags], stamp: { ...stamp!, freshFor } };
    if (this.notes.size > 0) complete = withNote(complete, "calls", [...this.notes.values()]);
    const isBound = this.store.traits.persistent && [...tags].some(isForeign);
    return isBound ? withNote(complete, "process", thisProcess.id) : complete;
  }

  private get tooMany(): boolean {
    return this.count > MOST_CALLS || this.noted > MOST_NOTED;
  }

  /** Before the inner store is read, so that no change to it from now on is missed. */
  private expect(inner: StoreState, name: string): void {
    inner.hasDependents = lastLayerOf(inner).hasDependents = true;
    if (areOneStore(inner, this.store)) return;
    forwardChangesOf(inner);
    this.addTags(inner, [""]);
    if (!inner.traits.persistent && !this.store.traits.persistent) return;
    const message = `It depends on ${name}, which has another store, so that holds only within this process. Give both the same store`;
    this.outer.cache.reporter.warnOnce(new CacheError("UNTRACKED_DEPENDENCY", message));
  }

  /** An answer without a lifetime is an error or a result that is not kept, and so is not to be kept within another. */
  private addLifetime(inner: StoreState, lifetime: Lifetime | undefined, writtenAt = 0): void {
    const limit = lifetime ? writtenAt + Math.min(inner.maxAge, lastLayerOf(inner).maxAge) : -Infinity;
    this.freshUntil = Math.min(this.freshUntil, lifetime?.freshUntil ?? limit, limit);
    this.expiresAt = Math.min(this.expiresAt, lifetime?.expiresAt ?? limit, limit);
    if (lifetime) this.addTags(inner, lifetime.tags);
  }

  private addTags(inner: StoreState, tags: readonly string[]): void {
    const isOwn = areOneStore(inner, this.store);
    for (const innerTag of tags) {
      const tag = isOwn ? innerTag : foreignTag(inner, innerTag);
      if (this.closed || this.tooMany || this.tags.has(tag) || innerTag === DEPENDENT) continue;
      if (isForeign(tag)) follow(this.outer.cache.functionCache.engine);
      this.tags.add(tag);
      if (!(tag.startsWith(DEPENDENT) && /[:@]$/.test(tag))) this.count++;
    }
  }

  private addNote(note: InnerNote): void {
    const text = JSON.stringify(note);
    if (this.tooMany || this.notes.has(text)) return;
    this.notes.set(text, note);
    this.noted += text.length;
  }
}
