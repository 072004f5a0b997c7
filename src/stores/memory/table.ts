import type { Path } from "../../base/path.js";
import type { Entries } from "../contract/driver.js";
import { limitLife, type Entry } from "../contract/entry.js";
import type { Watch } from "../contract/watch.js";
import type { Cells } from "./cells.js";
import { KeySpace, type Cell } from "./key-space.js";
import { Owned } from "./owned.js";

/** Frees the results of an instance that was collected. */
const orphans = new FinalizationRegistry<{ cells: WeakRef<Cells>; prefix: string }>(({ cells, prefix }) => {
  const held = cells.deref();
  held?.dropAll(held.spaces.get(prefix)?.cells.items() ?? [], "expired");
});

/** A memoized function's direct way into a memory store: keys are its flattened arguments, and never strings. */
export class Table implements Entries {
  /** As last seen. The store forgets an empty space, so look at `current()` before trusting a miss. */
  space: KeySpace;

  /** Only `owner`, if there is one, may hold on to this table. */
  constructor(
    readonly cells: Cells,
    private readonly prefix: string,
    private readonly owner: object | undefined,
  ) {
    this.space = new KeySpace(prefix);
    if (owner) orphans.register(owner, { cells: new WeakRef(cells), prefix });
  }

  current(): KeySpace {
    if (this.space.users === 0) this.space = this.cells.spaces.get(this.prefix) ?? this.space;
    return this.space;
  }

  spell(path: Path): string {
    return this.space.spell(path);
  }

  /** Whether a reader gets `cell.value` itself. */
  givesAsHeld(cell: Cell): boolean {
    return !this.cells.settings.clone && (this.owner === undefined || !(cell.value instanceof Owned));
  }

  read(path: Path): Entry | undefined {
    const { state } = this.cells;
    const entry = this.find(path, true);
    if (entry) state.reporter.hits++;
    else state.reporter.misses++;
    if (state.reporter.observed) state.reporter.emit({ type: entry ? "hit" : "miss", key: this.spell(path) });
    return entry;
  }

  peek(path: Path): Entry | undefined {
    return this.find(path, false);
  }

  write(path: Path, entry: Entry, watch?: Watch): boolean {
    const { state } = this.cells;
    state.assertUsable();
    const space = this.current();
    if (!watch) space.revoke(path);
    else if (watch.allows(entry.tags)) watch.supersedeOthers();
    else return false;
    this.removeSetByString(path);
    if (!this.cells.put(space, path, limitLife(entry, state.maxAge), this.owner)) return false;
    state.sets++;
    if (state.reporter.observed) state.reporter.emit({ type: "set", key: this.spell(path) });
    return true;
  }

  remove(path: Path): boolean {
    const found = this.find(path, false) !== undefined;
    this.space.revoke(path);
    if (found) this.cells.drop(this.space.cells.get(path)!, "removed");
    return this.removeSetByString(path) || found;
  }

  clear(): void {
    const { state } = this.cells;
    state.assertUsable();
    state.watches.revoke({ prefix: this.prefix });
    this.cells.dropAll(this.current().cells.items(), "cleared");
  }

  begin(path: Path): Watch {
    const space = this.current();
    this.cells.retain(space);
    return this.cells.state.watches.open(space, path, "load");
  }

  end(watch: Watch): void {
    if (watch.closed) return;
    this.cells.state.watches.close(watch);
    this.cells.release(watch.keys as KeySpace);
  }

  // No other process can reach this memory.
  confirm(): void {}
  unlock(): void {}

  /** `store.set` may have been given this very key, and a key has one entry. */
  private removeSetByString(path: Path): boolean {
    const { cells } = this;
    const cell = cells.mayShadowResults ? cells.strings.cells.get(this.spell(path)) : undefined;
    if (!cell || !cells.entryOf(cell, false)) return false;
    cells.drop(cell, "removed");
    return true;
  }

  private find(path: Path, use: boolean): Entry | undefined {
    this.cells.state.assertUsable();
    return this.cells.entryOf(this.current().cells.get(path), use);
  }
}
