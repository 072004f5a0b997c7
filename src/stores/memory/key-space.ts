import { PathIndex } from "../../base/path-index.js";
import { digestPath, type Path } from "../../base/path.js";
import type { Expiring } from "../../eviction/expiry.js";
import type { Tracked } from "../../eviction/policy.js";
import { NO_TAGS, type Entry, type Stamp } from "../contract/entry.js";
import { WatchedKeys } from "../contract/watch.js";

/** An entry in memory, with its links. Each field costs 8 bytes an entry. */
export class Cell implements Entry, Tracked, Expiring {
  older: Tracked | undefined = undefined;
  newer: Tracked | undefined = undefined;
  mark = 0;
  expiryPosition = 0;
  /** Unlike a time, this is a small integer, which V8 need not box. Absent if it never expires. */
  private readonly life: number | undefined;

  constructor(
    readonly space: KeySpace,
    readonly path: Path,
    /** As held, which is not always as given out: see `Cells.entryOf`. */
    readonly value: unknown,
    readonly writtenAt: number,
    expiresAt: number,
    readonly stamp: Stamp | undefined,
    readonly size: number,
  ) {
    const life = expiresAt - writtenAt;
    this.life = life === Infinity ? undefined : (life | 0) === life ? life | 0 : life;
  }

  get tags(): readonly string[] {
    return NO_TAGS;
  }

  get expiresAt(): number {
    return this.life === undefined ? Infinity : this.writtenAt + this.life;
  }
}

/** Most entries have no tags, and are spared the field. */
export class TaggedCell extends Cell {
  constructor(
    private readonly ownTags: readonly string[],
    ...fields: ConstructorParameters<typeof Cell>
  ) {
    super(...fields);
  }

  override get tags(): readonly string[] {
    return this.ownTags;
  }
}

/**
 * The cells of one memoized function, found by its bare arguments; or, without a prefix, those that were set by
 * string. A function's keys are spelled out as strings only for someone who asks.
 */
export class KeySpace extends WatchedKeys {
  readonly cells = new PathIndex<Cell>();
  /** Cells and open watches. The store lists a space only while it has some. */
  users = 0;
  /** Built when someone first looks up one of a function's results by string. */
  private spelled: Map<string, Cell> | undefined = undefined;

  spell(path: Path): string {
    return this.prefix === undefined ? (path as string) : this.prefix + digestPath(this.prefix, path);
  }

  findSpelled(key: string): Cell | undefined {
    this.spelled ??= new Map(this.cells.items().map((cell) => [this.spell(cell.path), cell]));
    return this.spelled.get(key);
  }

  revokeSpelled(key: string): void {
    for (const { path } of this.latest.items()) if (this.spell(path) === key) this.revoke(path);
  }

  add(cell: Cell): void {
    this.cells.set(cell);
    this.spelled?.set(this.spell(cell.path), cell);
  }

  delete(cell: Cell): void {
    this.cells.delete(cell.path);
    this.spelled?.delete(this.spell(cell.path));
  }
}
