import { extname } from "node:path";
import { compareNames, STATUSES, type EntryRecord, type Status } from "./records.js";
import type { Report } from "./report.js";
import { survey } from "./survey.js";
import { table } from "./table.js";
import type { Target } from "./target.js";
import { ageText, amountText, countText, printable, sizeText } from "./text.js";

/** What is worth a line under the table. */
const REMARKS: Partial<Record<Status, string>> = {
  stale: "stale, and kept for staleWhileRevalidate or staleIfError",
  expired: "expired; prune removes such entries",
  invalidated: "invalidated; prune removes such entries",
  damaged: "damaged; prune removes such entries",
  foreign: "written in another version of the format",
  unreadable: "closed to this user",
};

/** The fields are those of --json. */
class Sum {
  entries = 0;
  size = 0;
  oldestStoredAt: Date | null = null;
  lastUsedAt: Date | null = null;

  add({ size, storedAt, usedAt }: EntryRecord): void {
    this.entries++;
    this.size += size;
    if (storedAt && (!this.oldestStoredAt || storedAt < this.oldestStoredAt)) this.oldestStoredAt = storedAt;
    if (!this.lastUsedAt || usedAt > this.lastUsedAt) this.lastUsedAt = usedAt;
  }
}

export function stats(target: Target): Report {
  const total = new Sum();
  const byFunction = new Map<string | null, Sum>();
  const extensions = target.database ? [extname(target.path)] : target.layouts.map(({ extension }) => extension);
  const byStore = new Map(extensions.map((extension) => [extension, new Sum()]));
  const byStatus = new Map(STATUSES.map((status) => [status, new Sum()]));
  survey(target, (entry) => {
    if (!byFunction.has(entry.function)) byFunction.set(entry.function, new Sum());
    for (const sum of [total, byFunction.get(entry.function), byStore.get(entry.extension), byStatus.get(entry.status)])
      sum!.add(entry);
  });
  const functions = [...byFunction]
    .map(([name, sum]) => ({ function: name, ...sum }))
    .sort((a, b) => b.size - a.size || compareNames(a.function, b.function));
  const stores = [...byStore].map(([extension, sum]) => ({ extension, ...sum }));
  const statuses = Object.fromEntries([...byStatus].map(([status, { entries, size }]) => [status, { entries, size }]));

  function* lines(): Generator<string> {
    if (total.entries === 0) return yield `No entries in ${printable(target.path)}.`;
    const now = Date.now();
    yield* table(functions, [
      { title: "ENTRIES", right: true, text: ({ entries }) => countText(entries) },
      { title: "SIZE", right: true, text: ({ size }) => sizeText(size) },
      { title: "SHARE", right: true, text: ({ size }) => shareText(size, total.size) },
      { title: "OLDEST", right: true, text: ({ oldestStoredAt }) => ageText(oldestStoredAt, now) },
      { title: "IDLE", right: true, text: ({ lastUsedAt }) => ageText(lastUsedAt, now) },
      { title: "FUNCTION", text: (row) => (row.function === null ? "(no function)" : printable(row.function)) },
    ]);
    yield "";
    yield `${amountText(total)} in ${printable(target.path)}`;
    if (stores.length > 1) for (const store of stores) yield `  ${amountText(store)} in ${store.extension} files`;
    for (const [status, sum] of byStatus) {
      if (sum.entries > 0 && REMARKS[status]) yield `  ${amountText(sum)} ${REMARKS[status]}`;
    }
  }
  return { json: { dir: target.dir, total, statuses, stores, functions }, lines };
}

function shareText(part: number, whole: number): string {
  const percent = Math.round((100 * part) / (whole || 1));
  return percent === 0 && part > 0 ? "<1%" : `${percent}%`;
}
