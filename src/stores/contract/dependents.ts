/*
 * An entry that is to go when another key is removed or replaced carries a tag for that key, and one for each prefix by
 * which that key can be cleared. Whoever changes a key then invalidates its tag, without knowing who depends on it.
 * That is done only in a store that has such entries, all of which carry the tag `DEPENDENT`.
 *
 * It is a part of every persistent format, since a process that has never heard of `calls()` must do it too.
 */
import { DIGEST_LENGTH } from "../../base/digest.js";
import { after, attempt, ignore } from "../../base/task.js";
import type { Change } from "./entry.js";
import type { FollowUp } from "./follow-up.js";

export const DEPENDENT = "memostash:dependent";

export function dependentsTag(keyOrPrefix: string): string {
  return `${DEPENDENT}:${keyOrPrefix}`;
}

/** For a store that is known to have dependents. It acts at once, so that no read in this process gets in between. */
export const removeDependents: FollowUp = (change, making) =>
  making && mayHaveDependents(change) && making.engine.removeTagged([dependentsTag(nameOf(change))]);

/**
 * For a persistent store, to which another process may have given dependents. It looks when the change is over: a load
 * that makes the tag known later than that can no longer read the old entry.
 */
export const removeDependentsIfAny: FollowUp = (change, making) => {
  if (!making || !mayHaveDependents(change)) return undefined;
  const over = attempt(() => making.outcome, ignore);
  const known = after(over, () => making.engine.knowsTag(DEPENDENT));
  return after(known, (hasSome) => hasSome && removeDependents(change, making));
};

/** From now on, the store with these follow-ups is taken to have dependents. */
export function expectDependents({ followUps }: { readonly followUps: Set<FollowUp> }): void {
  followUps.delete(removeDependentsIfAny);
  followUps.add(removeDependents);
}

function nameOf(change: Change): string {
  return "key" in change ? change.key : "prefix" in change ? change.prefix : "";
}

/** Only the keys and prefixes that this package makes can. */
function mayHaveDependents(change: Change): boolean {
  return /([\da-f]{32}|[:@])$/.test(nameOf(change).slice(-DIGEST_LENGTH));
}
