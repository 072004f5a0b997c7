import { NO_TAGS, stampWith, type Entry, type Stamp } from "./entry.js";

/** All of an entry but its value, as JSON can hold it: what would be `Infinity` or empty is left out. */
export interface EntryHeader {
  readonly key: string;
  readonly writtenAt: number;
  readonly expiresAt?: number;
  readonly tags?: readonly string[];
  readonly stamp?: Omit<Stamp, "freshFor"> & { readonly freshFor?: number };
}

const finite = (time: number): number | undefined => (time === Infinity ? undefined : time);

export function headerOf(key: string, { writtenAt, expiresAt, tags, stamp }: Entry): EntryHeader {
  return {
    key,
    writtenAt,
    expiresAt: finite(expiresAt),
    tags: tags.length > 0 ? tags : undefined,
    stamp: stamp && { ...stamp, freshFor: finite(stamp.freshFor) },
  };
}

export function entryFrom(
  { writtenAt, expiresAt = Infinity, tags = NO_TAGS, stamp }: EntryHeader,
  value: unknown,
): Entry {
  return { value, writtenAt, expiresAt, tags, stamp: stamp && stampWith(stamp, stamp.freshFor ?? Infinity) };
}
