import { Sweeps } from "../base/sweeps.js";
import { isList, keyStringOf, type Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { detachedAlike, detachedPath } from "../values/detach.js";

/** Enough for the keys that are in demand. */
const MOST_REMEMBERED = 2048;
/** In characters of arguments. Larger ones would be held in memory for the sake of a digest. */
const LARGEST_REMEMBERED = 256;

/** A path with its key. A subclass can keep more beside them. */
export class KnownKey {
  constructor(
    readonly path: Path,
    readonly prefix: string,
    readonly key: string,
  ) {}
}

/** Makes the keys of a store that needs strings. It remembers them, so that a call that comes again costs no digest. */
export class KeyStrings<Known extends KnownKey = KnownKey> {
  private known = new PathIndex<Known>();
  private readonly sweeps: Sweeps;

  /** Once it has taken `room` keys, it forgets all but those that `isInUse`. */
  constructor(
    private readonly Known = KnownKey as new (path: Path, prefix: string, key: string) => Known,
    room = MOST_REMEMBERED,
    private readonly isInUse?: (known: Known) => unknown,
  ) {
    this.sweeps = new Sweeps(room);
  }

  /** The latest that was added with this path, under whatever prefix. */
  get(path: Path): Known | undefined {
    return this.known.get(path);
  }

  add(prefix: string, path: Path): Known {
    const key = keyStringOf(prefix, path);
    if (lengthOf(path) > LARGEST_REMEMBERED) return new this.Known(undefined, prefix, key);
    // The caller may use its list again.
    const known = new this.Known(detachedPath(isList(path) ? path.slice() : path, detachedAlike), prefix, key);
    this.sweeps.beforeAdding(() => this.sweep());
    this.known.set(known);
    return known;
  }

  private sweep(): number {
    const kept = this.isInUse ? this.known.items().filter(this.isInUse) : [];
    this.known = new PathIndex();
    for (const known of kept) this.known.set(known);
    return kept.length;
  }
}

function lengthOf(path: Path): number {
  if (!isList(path)) return typeof path === "string" ? path.length : 1;
  return path.reduce<number>((sum, token) => sum + lengthOf(token), 0);
}
