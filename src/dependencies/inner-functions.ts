// Finds again the functions that a stored result called, to see that they are unedited and their dependencies hold.
import { digestText } from "../base/digest.js";
import { sharedByCopies } from "../base/copies.js";
import { weakly, type Weak } from "../base/platform.js";
import { Sweeps } from "../base/sweeps.js";
import { identityOf } from "../keys/identity.js";
import { userSourceOf } from "../keys/source.js";
import { newFunctions, type MemoizedFunction } from "../memoize/memoized-function.js";
import { SiteCheck } from "../scope/persistent/site-check.js";
import type { Entry } from "../stores/contract/entry.js";
import { engineOf } from "../stores/contract/facade.js";
import type { StoreState } from "../stores/contract/state.js";
import { areOneStore } from "./other-stores.js";

/** So many are listed before the first look for those that have been collected. */
const FIRST_SWEEP = 256;

/** How a stored result names a function. It needs no receiver, so a method need not have been called to be found. */
export interface FunctionReference {
  /** Its name, or for a function that only this process can know, its number. */
  readonly listedAs: string;
  readonly fingerprint: string;
  /** How many there were. Methods of two classes may read the same, and one must not stand in for the other's edit. */
  readonly count: number;
  /** For a wrapper, whose source says little: a digest of the files that define it. */
  readonly files?: string | undefined;
}

interface Listed {
  readonly fingerprint: string;
  readonly memoizer: Weak<MemoizedFunction>;
}

const known = sharedByCopies("innerFunctions", () => ({
  lists: new Map<string, Listed[]>(),
  sweeps: new Sweeps(FIRST_SWEEP),
  revision: 0,
}));
const fingerprints = new WeakMap<MemoizedFunction, string>();
const filesDigests = new WeakMap<MemoizedFunction, string | undefined>();

/** For a function that has answered with `source`. With a `store`, other processes that use it are to find it too. */
export function referenceTo(
  memoizer: MemoizedFunction,
  source: Entry | undefined,
  store?: StoreState,
): FunctionReference {
  const { name, version } = memoizer.spec.settings;
  const listedAs = store ? nameOf(memoizer) : `#${identityOf(memoizer)}`;
  const fingerprint = fingerprintOf(memoizer);
  const found = listedWith(listedAs, fingerprint, store);
  if (!found.includes(memoizer)) {
    // If it was taken for an old copy, it has now proved to be in use.
    list(listedAs, memoizer);
    found.push(memoizer);
  }
  const hasSite = store && version === undefined && source?.stamp!.notes?.site !== undefined;
  const files = hasSite ? filesOf(memoizer) : undefined;
  return { listedAs, fingerprint, count: name === undefined ? found.length : 1, files };
}

/** `undefined` if it has been edited, or is not loaded. */
export function functionsOf(
  reference: FunctionReference,
  store: StoreState | undefined,
): MemoizedFunction[] | undefined {
  const { listedAs, fingerprint, count, files } = reference;
  const found = listedWith(listedAs, fingerprint, store);
  return found.length >= count && (!files || found.some((one) => filesOf(one) === files)) ? found : undefined;
}

/** While this stays the same, a function that was found is found again. */
export function revisionOfFunctions(): number {
  if (newFunctions.list.length > 0) listNewFunctions();
  return known.revision;
}

function nameOf({ spec }: MemoizedFunction): string {
  return spec.settings.name ?? spec.fn.name;
}

/** The same in every process that has the function unedited. A lifetime counts, since the outer result inherits it. */
function fingerprintOf(memoizer: MemoizedFunction): string {
  let fingerprint = fingerprints.get(memoizer);
  if (fingerprint === undefined) {
    const { fn, settings, shapedBy = [] } = memoizer.spec;
    const { version, key, hash, scope, maxAge, dependsOn } = settings;
    const sources = [fn, key, hash, scope, ...shapedBy].map((part) =>
      typeof part === "function" ? userSourceOf(part) : "",
    );
    const life = typeof maxAge === "number" ? String(maxAge) : "";
    fingerprint = digestText(version ?? digestText(...sources), life, dependsOn?.version ?? "");
    fingerprints.set(memoizer, fingerprint);
  }
  return fingerprint;
}

function filesOf(memoizer: MemoizedFunction): string | undefined {
  const { site } = memoizer.scope;
  if (!filesDigests.has(memoizer)) filesDigests.set(memoizer, site && new SiteCheck(site, false).note[1]);
  return filesDigests.get(memoizer);
}

function listedWith(listedAs: string, fingerprint: string, store: StoreState | undefined): MemoizedFunction[] {
  if (newFunctions.list.length > 0) listNewFunctions();
  const listed = known.lists.get(listedAs) ?? [];
  const alike = listed.flatMap((one) => (one.fingerprint === fingerprint && one.memoizer.deref()) || []);
  return alike.filter(({ spec }) => {
    const own = store && engineOf(spec.settings.store)?.state;
    return !own || areOneStore(own, store);
  });
}

/** A namesake that comes later and reads differently may be a reloaded module's, so the earlier one is struck off. */
function listNewFunctions(): void {
  const added = newFunctions.list.splice(0).flatMap((reference) => reference.deref() ?? []);
  const current = new Set(added.map(fingerprintOf));
  for (const name of new Set(added.map(nameOf))) {
    const earlier = known.lists.get(name) ?? [];
    const kept = earlier.filter(({ fingerprint }) => current.has(fingerprint));
    if (kept.length < earlier.length) known.revision++;
    known.lists.set(name, kept);
  }
  for (const memoizer of added) list(nameOf(memoizer), memoizer);
}

function list(listedAs: string, memoizer: MemoizedFunction): void {
  const { lists } = known;
  known.sweeps.beforeAdding(forgetCollected);
  const added = { fingerprint: fingerprintOf(memoizer), memoizer: weakly(memoizer) };
  if (!lists.get(listedAs)?.push(added)) lists.set(listedAs, [added]);
}

/** Gives how many are left. */
function forgetCollected(): number {
  let left = 0;
  for (const [listedAs, listed] of known.lists) {
    const alive = listed.filter((one) => one.memoizer.deref());
    left += alive.length;
    if (alive.length > 0) known.lists.set(listedAs, alive);
    else known.lists.delete(listedAs);
  }
  return left;
}
