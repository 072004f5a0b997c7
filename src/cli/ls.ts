import { byKey, isSelected, type EntryRecord, type Selection } from "./records.js";
import type { Report } from "./report.js";
import { survey } from "./survey.js";
import { keyColumn, sizeAndAgeColumns, storeColumn, table, type Column } from "./table.js";
import type { Target } from "./target.js";
import { durationText, printable } from "./text.js";

export const ORDERS = {
  key: () => 0,
  size: (a, b) => b.size - a.size,
  age: (a, b) => Number(a.storedAt) - Number(b.storedAt),
  idle: (a, b) => Number(a.usedAt) - Number(b.usedAt),
} satisfies Record<string, (a: EntryRecord, b: EntryRecord) => number>;

export function ls(target: Target, options: Selection & { readonly sort: keyof typeof ORDERS }): Report {
  const entries: EntryRecord[] = [];
  survey(target, (entry) => {
    if (isSelected(entry, options)) entries.push(entry);
  });
  entries.sort((a, b) => ORDERS[options.sort](a, b) || byKey(a, b));
  return {
    json: { dir: target.dir, entries },
    lines: () =>
      entries.length > 0
        ? table(entries, columns(target, entries))
        : [`No ${options.function || options.tag ? "such " : ""}entries in ${printable(target.path)}.`],
  };
}

function columns(target: Target, entries: readonly EntryRecord[]): (Column<EntryRecord> | false)[] {
  const now = Date.now();
  return [
    ...sizeAndAgeColumns(now),
    { title: "EXPIRES", text: (entry) => expiryText(entry, now) },
    storeColumn(target),
    keyColumn,
    entries.some(({ tags }) => tags.length > 0) && { title: "TAGS", text: ({ tags }) => tags.map(printable).join(" ") },
  ];
}

function expiryText({ status, expiresAt }: EntryRecord, now: number): string {
  if (status !== "live" && status !== "stale") return status;
  const expiry = expiresAt ? `in ${durationText(expiresAt.getTime() - now)}` : "never";
  return status === "stale" ? `${expiry} (stale)` : expiry;
}
