import { digestPath, isList, type Path } from "../paths/path.js";
import { PathIndex } from "../paths/path-index.js";
import { detachedAlike, detachedPath } from "../values/detach.js";

/** Enough for the keys that are in demand. */
const MOST_REMEMBERED = 2048;
/** In characters of arguments. Larger ones would be held in memory for the sake of a digest. */
const LARGEST_REMEMBERED = 256;

/** Makes the keys of a store that needs strings. It remembers them, so that a call that comes again costs no digest. */
export class KeyStrings {
  private known = new PathIndex<{ path: Path; prefix: string; key: string }>();
  private room = MOST_REMEMBERED;

  keyString(prefix: string, path: Path): string {
    const known = this.known.get(path);
    if (known?.prefix === prefix) return known.key;
    const key = prefix + digestPath(prefix, path);
    if (!isWorthRemembering(path)) return key;
    if (--this.room < 0) {
      this.known = new PathIndex();
      this.room = MOST_REMEMBERED;
    }
    this.known.set({ path: copyToKeep(path), prefix, key });
    return key;
  }
}

export function isWorthRemembering(path: Path): boolean {
  return lengthOf(path) <= LARGEST_REMEMBERED;
}

/** A caller may use its list again. */
export function copyToKeep(path: Path): Path {
  return detachedPath(isList(path) ? path.slice() : path, detachedAlike);
}

function lengthOf(path: Path): number {
  if (!isList(path)) return typeof path === "string" ? path.length : 1;
  return path.reduce<number>((sum, token) => sum + lengthOf(token), 0);
}
