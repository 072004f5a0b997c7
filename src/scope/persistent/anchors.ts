/*
 * How an invalidation reaches the results that a guess has set apart.
 *
 * Suppose two instances differ only in the token inside their HTTP clients. Each gets its own key for `get(1)`, yet
 * invalidating `get(1)` must drop both results, and no process knows all such keys.
 *
 * So each result depends on an anchor: the entry at the key that the results would share without the guess. An anchor
 * has a mark, a string that changes when the anchor is replaced. A result notes the mark before it is computed, and is
 * served only while the anchor still has that mark. Removing or replacing the shared key thus invalidates them all,
 * even when done by a process of an earlier release, which knows no other key.
 *
 * Any entry at the shared key can be the anchor, such as that process's own result. If there is none, a placeholder is
 * written, with a version that no function serves.
 */
import { randomText } from "../../base/random-text.js";
import { after, run, wait, type Task } from "../../base/task.js";
import { withNote, type Call, type Recording } from "../../core/extend.js";
import type { Settings } from "../../options/settings.js";
import type { Engine } from "../../stores/contract/engine.js";
import { NO_TAGS, type Entry } from "../../stores/contract/entry.js";

const ANCHOR = "memostash:anchor";
/** Milliseconds allowed for a run. An anchor is set before the run, and must outlast the result stored after it. */
const RUN_TIME = 60_000;
/** How long results are assumed to be kept when `maxAge` is a function: a day, until one is kept for longer. */
const LIKELY_LIFE = 86_400_000;

/**
 * The anchors that are being written, by key. Calls that miss at the same moment share one write. Otherwise each would
 * write a new mark, and so invalidate the results of the others.
 */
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

  /** Sets the anchors at `keys`, before the run. Returns a Recording that notes their marks on the run's result. */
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
      // A user's own format may refuse the placeholder's `null`. Then the anchors are set after the run, with the
      // result as their value. Any other error means that the store has failed, and is passed on.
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
    // A renewed anchor keeps its mark. The guard stops this write from restoring a mark that was just invalidated.
    const { guard } = yield* wait(engine.begin(key, false));
    try {
      anchor = yield* wait(engine.peek(key));
      if (anchor && this.willDo(anchor)) return markOf(anchor);
      const mark = anchor?.stamp?.notes?.mark ?? randomText();
      const now = Date.now();
      const stamp = { name, version: ANCHOR, promised: false, freshFor: 0 };
      const own = { value: filler, writtenAt: now, expiresAt: now + 2 * (this.life + RUN_TIME), tags: NO_TAGS, stamp };
      const marked = withNote(anchor && anchor.stamp!.version !== ANCHOR ? anchor : own, "mark", mark);
      const { kept, failure } = yield* wait(engine.write(key, marked, guard));
      if (failure) engine.state.reporter.swallowed(failure);
      if (kept) return markOf(marked);
    } finally {
      yield* wait(engine.end(guard));
    }
    // The write was refused, perhaps because another process set the anchor first. Then that anchor is used.
    anchor = yield* wait(engine.peek(key));
    return anchor && markOf(anchor);
  }

  /**
   * Whether an entry can be the anchor as it is. A placeholder must outlast the coming result. A real result has its
   * time of writing as its mark, which is unsafe if that time is now: a replacement in the same millisecond would have
   * the same mark. Such a result is first given a random one.
   */
  private willDo({ stamp, writtenAt, expiresAt }: Entry): boolean {
    const now = Date.now();
    if (stamp?.version === ANCHOR) return expiresAt >= now + this.life + RUN_TIME;
    return !stamp || stamp.notes?.mark !== undefined || writtenAt < now;
  }
}

/**
 * The mark includes `freshFor`, so that `cache.expire`, which keeps an entry's notes and time, changes the mark too.
 */
export function markOf({ stamp, writtenAt }: Entry): string {
  return `${(stamp?.notes?.mark as string | undefined) ?? writtenAt} ${stamp?.freshFor}`;
}
