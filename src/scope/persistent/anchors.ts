/*
 * How an invalidation reaches the results that a guess has set apart.
 *
 * Such a result has a key of its own, and hangs on the entry at the key that it would otherwise share: its anchor. It
 * notes the anchor's mark, and is served only while the anchor has that mark. So whoever removes or replaces the shared
 * key ends all that hang on it, without knowing them. That includes a process of an earlier release, which knows no
 * other key. The anchor is whatever is there, such as that process's own result, or else an entry that no function serves.
 */
import { randomText } from "../../base/random-text.js";
import { after, run, wait, type Task } from "../../base/task.js";
import { withNote, type Call, type Recording } from "../../core/extend.js";
import type { Settings } from "../../options/settings.js";
import type { Engine } from "../../stores/contract/engine.js";
import { NO_TAGS, type Entry } from "../../stores/contract/entry.js";

const ANCHOR = "memostash:anchor";
/** An anchor is set before the load, and must outlast the result. */
const LOAD_TIME = 60_000;
/** For a `maxAge` that depends on the result, until a longer one has been seen. */
const LIKELY_LIFE = 86_400_000;

/** Users who miss at the same moment would each set an anchor, and undo the other's. */
const beingSet = new WeakMap<Engine, Map<string, Promise<unknown>>>();

/** The key of an anchor, and the mark that it had when a result was computed. */
export type AnchorLink = readonly [key: string, mark: unknown];

export function linksOf({ stamp }: Entry): readonly AnchorLink[] {
  return (stamp!.notes?.anchors as AnchorLink[] | undefined) ?? [];
}

/** Sets the anchors of one function. */
export class Anchors {
  /** How long a result is kept. */
  private life: number;

  constructor({ maxAge = Infinity, staleWhileRevalidate = 0, staleIfError = 0 }: Settings) {
    this.life = typeof maxAge === "function" ? LIKELY_LIFE : maxAge + Math.max(staleWhileRevalidate, staleIfError);
  }

  /** To be run before the load. Gives what hangs its result on the anchors at `keys`. */
  *recording(call: Call, keys: string[]): Task<Recording> {
    const seal = (entry: Entry, marks: unknown[]): Entry | undefined => {
      this.life = Math.max(this.life, entry.expiresAt - entry.writtenAt);
      if (marks.includes(undefined)) return undefined;
      const links = keys.map((key, i): AnchorLink => [key, marks[i]]);
      return links.length > 0 ? withNote(entry, "anchors", links) : entry;
    };
    try {
      const marks = yield* this.marksFor(call, keys, null);
      return { complete: (entry) => seal(entry, marks) };
    } catch (error) {
      // A format of the user's own may take nothing but results. A store that has failed gets no late anchor.
      if ((error as { code?: string }).code !== "UNSTORABLE_VALUE") throw error;
      return {
        complete: (entry, late) => after(run(this.marksFor(late, keys, entry.value)), (marks) => seal(entry, marks)),
      };
    }
  }

  private *marksFor({ table: { engine }, terms, waits }: Call, keys: string[], filler: unknown): Task<unknown[]> {
    const pending = beingSet.get(engine) ?? new Map<string, Promise<unknown>>();
    beingSet.set(engine, pending);
    const marks: unknown[] = [];
    for (const key of keys) {
      let mark: unknown = (waits && pending.get(key)) || run(this.setAnchor(engine, key, terms.name, filler));
      if (mark instanceof Promise && !pending.has(key)) {
        pending.set(key, (mark = mark.finally(() => pending.delete(key))) as Promise<unknown>);
      }
      marks.push(yield* wait(mark));
    }
    return marks;
  }

  /** Gives the mark of an anchor that will last, or `undefined` if the store would not take one. */
  private *setAnchor(engine: Engine, key: string, name: string, filler: unknown): Task<unknown> {
    let anchor = yield* wait(engine.peek(key));
    if (anchor && this.willDo(anchor)) return markOf(anchor);
    // Under a guard, so that renewing a mark cannot bring it back after an invalidation.
    const { guard } = yield* wait(engine.begin(key, false));
    try {
      anchor = yield* wait(engine.peek(key));
      if (anchor && this.willDo(anchor)) return markOf(anchor);
      const mark = anchor?.stamp?.notes?.mark ?? randomText();
      const now = Date.now();
      const stamp = { name, version: ANCHOR, promised: false, freshFor: 0 };
      const own = { value: filler, writtenAt: now, expiresAt: now + 2 * (this.life + LOAD_TIME), tags: NO_TAGS, stamp };
      const marked = withNote(anchor && anchor.stamp!.version !== ANCHOR ? anchor : own, "mark", mark);
      const { kept, failure } = yield* wait(engine.write(key, marked, guard));
      if (failure) engine.state.reporter.swallowed(failure);
      if (kept) return markOf(marked);
    } finally {
      yield* wait(engine.end(guard));
    }
    // Another process may have been quicker.
    anchor = yield* wait(engine.peek(key));
    return anchor && markOf(anchor);
  }

  /** A result is marked by when it was written, unless its successor could be written in the same millisecond. */
  private willDo({ stamp, writtenAt, expiresAt }: Entry): boolean {
    const now = Date.now();
    if (stamp?.version === ANCHOR) return expiresAt >= now + this.life + LOAD_TIME;
    return !stamp || stamp.notes?.mark !== undefined || writtenAt < now;
  }
}

/** `cache.expire` changes nothing of an entry but how long it is fresh. */
export function markOf({ stamp, writtenAt }: Entry): string {
  return `${(stamp?.notes?.mark as string | undefined) ?? writtenAt} ${stamp?.freshFor}`;
}
