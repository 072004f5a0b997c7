import { BUILD } from "../base/copies.js";
import { CacheError } from "../base/errors.js";
import { ignore } from "../base/task.js";
import { withNote, type Call, type Lifetime, type Memoizer, type Progress, type Tracker } from "../core/extend.js";
import type { MemoizedFunction } from "../memoize/memoized-function.js";
import { scopeOf } from "../scope/store-scope.js";
import { DEPENDENT, dependentsTag, expectDependents } from "../stores/contract/dependents.js";
import type { Engine } from "../stores/contract/engine.js";
import { stampWith, type Entry } from "../stores/contract/entry.js";
import type { StoreState } from "../stores/contract/state.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import { referenceTo, type FunctionReference } from "./inner-functions.js";
import { areOneStore, follow, foreignTag, isForeign, lastLayerOf, WHOLE_STORE } from "./other-stores.js";
import { processMark } from "./this-process.js";

/** Distinct calls and their tags. On disk each costs the write a file, and in Redis each hit a key to read. */
const MOST_CALLS = 1000;
/** In characters, of what the inner functions check at each hit. About 10,000 files. */
const MOST_NOTED = 1_500_000;

/** An inner function, with the states of its own dependencies if it has any. */
export interface InnerNote extends FunctionReference {
  /** As events give it. */
  readonly name: string;
  readonly states?: unknown;
  /** Its store may be another than the outer result's. */
  readonly elsewhere?: true | undefined;
}

interface InnerCall {
  readonly memoizer: MemoizedFunction;
  readonly call: Call;
  readonly progress: Progress;
}

/** What one run has learned of the cached calls that it made. Each inner entry brings what it has learned of its own. */
export class InnerCalls implements Tracker {
  readonly build = BUILD;
  /** By their JSON. */
  readonly notes = new Map<string, InnerNote>();
  /** An inner run with dependencies has left no entry to say what they were. */
  isIncomplete = false;
  /** An inner call has got a result that was outdated before its run had ended. */
  usedOutdated = false;
  private closed = false;
  private readonly store: StoreState;
  private readonly tags = new Set([DEPENDENT]);
  private count = 0;
  private noted = 0;
  private freshUntil = Infinity;
  private expiresAt = Infinity;
  private readonly unanswered = new Set<InnerCall>();

  constructor(
    private readonly outer: Call,
    private readonly guard: WriteGuard | undefined,
  ) {
    this.store = outer.storeState;
  }

  sawCall(memoizer: Memoizer, call: Call, progress: Progress): () => void {
    if (this.closed) return ignore;
    const state = call.storeState;
    const { name } = call.terms;
    this.expect(state, name);
    // Where a guess has set the result apart, an invalidation may remove only the key that it hangs on.
    const keys = [call.keyString, ...(scopeOf(call).anchorsOf?.(call) ?? [])];
    this.addTags(state, keys.flatMap((key) => [key, ...prefixesOf(key, name)]).map(dependentsTag));
    const inner = { memoizer: memoizer as MemoizedFunction, call, progress };
    this.unanswered.add(inner);
    return () => {
      if (this.unanswered.delete(inner)) this.addAnswer(inner);
    };
  }

  sawRequest({ state }: Engine): (key: string, lifetime: Lifetime | undefined) => void {
    if (this.closed) return ignore;
    this.expect(state, "cachedFetch");
    return (key, lifetime) => {
      if (this.closed) return;
      if (lifetime) this.addTags(state, [dependentsTag(key)]);
      this.addLifetime(state, lifetime, Date.now());
    };
  }

  /** The function has used another version of this package. */
  onCall(): () => void {
    if (this.closed) return ignore;
    const message =
      "It calls a function of another version of memostash, so it is not cached. Install one version for both";
    this.outer.terms.reporter.warnOnce(new CacheError("UNTRACKED_DEPENDENCY", message));
    this.expiresAt = -Infinity;
    this.isIncomplete = true;
    return ignore;
  }

  onRequest(): () => void {
    return this.onCall();
  }

  /** The function has returned. What it has left running is no part of its result. */
  close(): void {
    this.closed = true;
    for (const inner of this.unanswered) this.assumeAnswer(inner);
    this.unanswered.clear();
  }

  /** Whether an inner result may have been invalidated since the run began. */
  wasInvalidated(): boolean {
    const { guard } = this;
    if (guard?.blind === false && !guard.allows(this.tooMany ? undefined : [...this.tags])) return true;
    return [...this.unanswered].some(({ progress }) => progress.run?.isOutdatedByNow());
  }

  /** `entry` with all that it depends on, or `undefined` if that is over already. */
  complete(entry: Entry): Entry | undefined {
    if (this.tooMany) {
      throw new CacheError(
        "TOO_MANY_DEPENDENCIES",
        `A result that depends on over ${MOST_CALLS} cached calls and tags, or on over 10000 files through them, is not cached. In place of calls(), give the inner and the outer results one tag, and invalidate that`,
      );
    }
    const { writtenAt, stamp } = entry;
    const freshFor = Math.max(0, Math.min(stamp!.freshFor, this.freshUntil - writtenAt));
    const expiresAt = Math.min(writtenAt + freshFor + this.outer.terms.freshness.grace, this.expiresAt);
    if (expiresAt <= writtenAt) return undefined;

    const tags = [...new Set([...entry.tags, ...this.tags])];
    let complete: Entry = { ...entry, expiresAt, tags, stamp: stampWith(stamp!, freshFor) };
    if (this.notes.size > 0) complete = withNote(complete, "calls", [...this.notes.values()]);
    const isBound = this.store.traits.persistent && tags.some(isForeign);
    return isBound ? withNote(complete, "process", processMark()) : complete;
  }

  private get tooMany(): boolean {
    return this.count > MOST_CALLS || this.noted > MOST_NOTED;
  }

  /** Before the inner store is read, so that no change to it from now on is missed. */
  private expect(inner: StoreState, name: string): void {
    expectDependents(inner);
    expectDependents(lastLayerOf(inner));
    if (areOneStore(inner, this.store)) return;
    const { reporter, engine } = scopeOf(this.outer);
    follow(inner, engine);
    this.addTags(inner, [WHOLE_STORE]);
    if (!inner.traits.persistent && !this.store.traits.persistent) return;
    const message = `It depends on ${name}, which has another store, so that holds only within this process. Give both the same store`;
    reporter.warnOnce(new CacheError("UNTRACKED_DEPENDENCY", message));
  }

  private addAnswer({ memoizer, call, progress: { source, run } }: InnerCall): void {
    const store = call.storeState;
    this.isIncomplete ||= !source && memoizer.spec.settings.dependsOn !== undefined;
    this.usedOutdated ||= !source && run?.wasOutdated === true;
    if (!source) return this.addLifetime(store, undefined);
    const { expiresAt, tags, writtenAt, stamp } = source;
    const freshUntil = Math.min(writtenAt + call.terms.lifeOf(stamp!), expiresAt);
    this.addLifetime(store, { freshUntil, expiresAt, tags }, writtenAt);
    this.addFunction(memoizer, call, source);
    const isOwn = areOneStore(store, this.store);
    for (const note of (stamp!.notes?.calls ?? []) as InnerNote[]) {
      this.addNote(isOwn ? note : { ...note, elsewhere: true });
    }
  }

  /** A stream is read before it is stored, and any other call without an answer was not waited for. */
  private assumeAnswer({ memoizer, call }: InnerCall): void {
    const state = call.storeState;
    const { maxAge = Infinity, dependsOn } = memoizer.spec.settings;
    const { fixedTags, grace } = call.terms.freshness;
    if (typeof maxAge !== "number" || !fixedTags || dependsOn) return this.addLifetime(state, undefined);
    const now = Date.now();
    this.addLifetime(state, { freshUntil: now + maxAge, expiresAt: now + maxAge + grace, tags: fixedTags }, now);
    this.addFunction(memoizer, call, undefined);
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
      if (this.tooMany || this.tags.has(tag) || innerTag === DEPENDENT) continue;
      this.tags.add(tag);
      // Those for a function or a store come with a call's own.
      if (!(tag.startsWith(DEPENDENT) && /[:@]$/.test(tag))) this.count++;
    }
  }

  /** Within one process a function cannot be edited, so it is noted only for its dependencies. */
  private addFunction(memoizer: MemoizedFunction, { storeState: state, terms }: Call, source: Entry | undefined): void {
    const states = source?.stamp!.notes?.states;
    const isPortable = state.traits.persistent === true && areOneStore(state, this.store);
    const { name } = terms;
    if (isPortable) this.addNote({ name, states, ...referenceTo(memoizer, source, state) });
    else if (states !== undefined) this.addNote({ name, states, ...referenceTo(memoizer, source), elsewhere: true });
  }

  private addNote(note: InnerNote): void {
    const text = JSON.stringify(note);
    if (this.tooMany || this.notes.has(text)) return;
    this.notes.set(text, note);
    this.noted += text.length;
  }
}

/** Those by which `clear` can reach a key: its function's, and those of its scope. */
function prefixesOf(key: string, name: string): string[] {
  const ends = [...key.matchAll(/[:@]/g)].map(({ index }) => index + 1);
  return ends.filter((end) => end > name.length + 1).map((end) => key.slice(0, end));
}
