// What prune and clear have removed, or would.
import type { RemovalCause } from "../base/events.js";
import type { Layout } from "../stores/disk/layout.js";
import type { OpenFile, Victim } from "./open-file.js";
import { OpenStore, type GivenLimits } from "./open-store.js";
import { byKey, type EntryRecord } from "./records.js";
import { recordOf } from "./survey.js";
import { keyColumn, sizeAndAgeColumns, storeColumn, table } from "./table.js";
import type { Target } from "./target.js";
import { amountText, countText, printable, type Amount } from "./text.js";

export interface RemovalOptions {
  readonly dryRun?: boolean;
  readonly verbose?: boolean;
}

type RemovedEntry = EntryRecord & { readonly cause: RemovalCause };

export class RemovalLog {
  readonly dryRun: boolean;
  readonly listed: boolean;
  private readonly removed: RemovedEntry[] = [];

  constructor(
    private readonly target: Target,
    { dryRun = false, verbose = false }: RemovalOptions,
  ) {
    this.dryRun = dryRun;
    this.listed = dryRun || verbose;
  }

  /** A store whose removals are noted here. */
  open(layout: Layout, limits?: GivenLimits): OpenStore {
    return new OpenStore(layout, this.target.progress, {
      ...limits,
      dry: this.dryRun,
      onDrop: (file, cause) => void this.removed.push({ ...recordOf(layout, file), cause }),
    });
  }

  /** Removes entries of a SQLite store, and notes them here. */
  take(database: OpenFile, victims: readonly Victim[]): void {
    for (const { record, cause } of this.dryRun ? victims : database.remove(victims))
      this.removed.push({ ...record, cause });
  }

  get total(): Amount {
    return { entries: this.removed.length, size: this.removed.reduce((sum, { size }) => sum + size, 0) };
  }

  json(): object {
    return { dir: this.target.dir, dryRun: this.dryRun, total: this.total, removed: this.removed.sort(byKey) };
  }

  *lines(detail = ""): Generator<string> {
    const { removed, target } = this;
    if (removed.length === 0) return yield `No entries to remove from ${printable(target.path)}.`;
    if (this.listed) {
      yield* table<RemovedEntry>(removed.sort(byKey), [
        { title: "CAUSE", text: ({ cause }) => cause },
        ...sizeAndAgeColumns(Date.now()),
        storeColumn(target),
        keyColumn,
      ]);
      yield "";
    }
    yield `${this.verb} ${amountText(this.total)} from ${printable(target.path)}${detail && `: ${detail}`}.`;
  }

  get verb(): string {
    return this.dryRun ? "Would remove" : "Removed";
  }

  /** Such as "12 evicted, 3 expired". */
  causesText(): string {
    const counts = new Map<RemovalCause, number>();
    for (const { cause } of this.removed) counts.set(cause, (counts.get(cause) ?? 0) + 1);
    const causes = [...counts.keys()].sort();
    return causes.map((cause) => `${countText(counts.get(cause)!)} ${cause}`).join(", ");
  }
}
