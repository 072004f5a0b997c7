import { digestPath, isList, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import { detachedAlike, detachedPath } from "../../values/detach.js";

/** Enough for the keys that are in demand. */
const MOST_REMEMBERED = 2048;
/** With a memory layer, so many are remembered before the first look for those that it has dropped. */
const FIRST_SWEEP = 64;
/** In characters of arguments. Larger ones would be held in memory for the sake of a digest. */
const LARGEST_REMEMBERED = 256;

/** Makes the keys of a store that needs strings. It remembers them, so a hit in a memory layer costs no digest. */
export class KeyStrings {
  private known = new PathIndex<{ path: Path; prefix: string; key: string }>();
  private room: number;

  /** With `isHeld`, it remembers as many as a memory layer holds, and at most as many again. */
  constructor(private readonly isHeld?: (key: string) => boolean) {
    this.room = isHeld ? FIRST_SWEEP : MOST_REMEMBERED;
  }

  keyString(prefix: string, path: Path): string {
    const known = this.known.get(path);
    return known?.prefix === prefix ? known.key : this.make(prefix, path);
  }

  private make(prefix: string, path: Path): string {
    const key = prefix + digestPath(prefix, path);
    if (lengthOf(path) > LARGEST_REMEMBERED) return key;
    if (--this.room < 0) this.sweep();
    this.known.set({ path: detachedPath(path, detachedAlike), prefix, key });
    return key;
  }

  private sweep(): void {
    const { isHeld } = this;
    const kept = isHeld ? this.known.items().filter(({ key }) => isHeld(key)) : [];
    this.known = new PathIndex();
    for (const item of kept) this.known.set(item);
    this.room = isHeld ? Math.max(FIRST_SWEEP, kept.length) : MOST_REMEMBERED;
  }
}

function lengthOf(path: Path): number {
  if (!isList(path)) return typeof path === "string" ? path.length : 1;
  return path.reduce<number>((sum, token) => sum + lengthOf(token), 0);
}
