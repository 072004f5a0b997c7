/** What a memoized function notes on its results. Stores keep it and do not look inside. */
export interface Stamp {
  readonly name: string;
  readonly version: string;
  /** Whether the function returned the value in a promise. */
  readonly promised: boolean;
  /** For how many milliseconds after `writtenAt` it is fresh. From then until `expiresAt` it is stale. */
  readonly freshFor: number;
  /** What the function's checks need to verify it later, under their names. It must survive JSON. */
  readonly notes?: Readonly<Record<string, unknown>> | undefined;
}

/** What stores deal in. Times are those of `Date.now()`, and survive a copy from one layer to another. */
export interface Entry {
  readonly value: unknown;
  readonly writtenAt: number;
  readonly expiresAt: number;
  readonly tags: readonly string[];
  /** Absent from an entry that was written by `store.set`. */
  readonly stamp: Stamp | undefined;
}

/** Unlike a time, the difference of two is mostly a small integer, which V8 need not box once it is told so. */
export const unboxed = (span: number): number => ((span | 0) === span ? span | 0 : span);

/** A span of milliseconds in the form that is quickest to read. Absent if it has no end. */
export type Life = number | undefined;

export const lifeFrom = (span: number): Life => (span === Infinity ? undefined : unboxed(span));

/** What the entries of one function mostly have in common. */
export interface Template {
  readonly life: Life;
  readonly tags: readonly string[];
  readonly stamp: Stamp;
}

export const NO_TAGS: readonly string[] = [];

/** In milliseconds. Clocks of a fleet differ by less. Beyond it, one was set back, and the entry's age is unknown. */
export const MOST_CLOCK_SKEW = 60_000;

/** Whether a life that began at `writtenAt` is over at `now`. */
function isOver(writtenAt: number, end: number, now: number): boolean {
  return end <= now || writtenAt > now + MOST_CLOCK_SKEW;
}

/**
 * Whether an entry that lives for `life` is alive, and younger than `limit`. The clock is read only if that could matter.
 * Every hit asks, so it takes the times in the form that memory keeps them.
 */
export function isWithin(writtenAt: number, life: Life, limit: Life, now?: number): boolean {
  const span = life === undefined || (limit !== undefined && limit < life) ? limit : life;
  return span === undefined || !isOver(writtenAt, writtenAt + span, now ?? Date.now());
}

export function hasExpired(entry: Pick<Entry, "writtenAt" | "expiresAt">): boolean {
  const { expiresAt } = entry;
  return expiresAt !== Infinity && isOver(entry.writtenAt, expiresAt, Date.now());
}

export function entryWith(entry: Entry, value: unknown, expiresAt: number = entry.expiresAt): Entry {
  return { value, writtenAt: entry.writtenAt, expiresAt, tags: entry.tags, stamp: entry.stamp };
}

/** Not by spreading: V8 may give each such copy a shape of its own, and every hit reads a stamp. */
export function stampWith(stamp: Omit<Stamp, "freshFor">, freshFor: number, notes = stamp.notes): Stamp {
  return { name: stamp.name, version: stamp.version, promised: stamp.promised, freshFor, notes };
}

/** `entry`, lasting no longer than `maxAge` from now. */
export function limitLife(entry: Entry, maxAge: number): Entry {
  return maxAge === Infinity ? entry : entryWith(entry, entry.value, Math.min(entry.expiresAt, Date.now() + maxAge));
}

/** Entries that were replaced or removed: one key, those with any of some tags, or all whose keys begin alike. */
export type Change = { readonly key: string } | { readonly tags: readonly string[] } | { readonly prefix: string };

export const EVERYTHING: Change = { prefix: "" };
