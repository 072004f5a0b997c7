// Finds again the functions that a stored result called, to see that they are unedited and their dependencies hold.
import { digestText } from "../base/digest.js";
import { sharedByCopies, weakly, type Weak } from "../base/platform.js";
import { identityOf } from "../keys/identity.js";
import { userSourceOf } from "../keys/source.js";
import type { Memoizer } from "../memoize/call/memoizer.js";
import { tracking } from "../memoize/call/tracking.js";

/** So many are listed before the first look for those that have been collected. */
const FIRST_SWEEP = 256;

const known = sharedByCopies("innerFunctions", () => ({
  byReference: new Map<string, Weak<Memoizer>[]>(),
  room: FIRST_SWEEP,
}));
const fingerprints = new WeakMap<Memoizer, string>();

/** The same in every process that has the function unedited. It needs no receiver, so a method need not have been called. */
export function fingerprintOf(memoizer: Memoizer): string {
  let fingerprint = fingerprints.get(memoizer);
  if (fingerprint === undefined) {
    const { fn, settings } = memoizer.spec;
    const { name = fn.name, version, key, hash, scope, dependsOn } = settings;
    const sources = [fn, key, hash, scope].map((part) => (typeof part === "function" ? userSourceOf(part) : ""));
    fingerprint = digestText(name, version ?? digestText(...sources), dependsOn?.version ?? "");
    fingerprints.set(memoizer, fingerprint);
  }
  return fingerprint;
}

/** For a function whose results no other process sees, or a store that this one does not share. */
export function localReferenceOf(memoizer: Memoizer): string {
  const reference = `#${identityOf(memoizer)}`;
  if (!known.byReference.has(reference)) list(reference, weakly(memoizer));
  return reference;
}

/** Two methods may have the same name and source. */
export function functionsOf(reference: string): Memoizer[] {
  for (const added of tracking.functions.splice(0)) {
    const memoizer = added.deref();
    if (memoizer) list(fingerprintOf(memoizer), added);
  }
  return known.byReference.get(reference)?.flatMap((listed) => listed.deref() ?? []) ?? [];
}

function list(reference: string, added: Weak<Memoizer>): void {
  const { byReference } = known;
  if (--known.room < 0) {
    known.room = FIRST_SWEEP;
    for (const [other, listed] of byReference) {
      const alive = listed.filter((one) => one.deref());
      known.room += alive.length;
      if (alive.length > 0) byReference.set(other, alive);
      else byReference.delete(other);
    }
  }
  if (!byReference.get(reference)?.push(added)) byReference.set(reference, [added]);
}
