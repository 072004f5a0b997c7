import type { EntryRecord } from "./records.js";
import type { Target } from "./target.js";
import { ageText, printable, sizeText } from "./text.js";

export interface Column<Row> {
  readonly title: string;
  /** Aligned to the right, as numbers are. */
  readonly right?: boolean;
  text(row: Row): string;
}

/** Nothing is cut short, but one long key does not push every other row's next column out of sight. */
const WIDEST_ALIGNED = 100;

export const keyColumn: Column<EntryRecord> = {
  title: "KEY",
  text: ({ key, file }) => (key === null ? `(in ${file})` : printable(key)),
};

export function sizeAndAgeColumns(now: number): Column<EntryRecord>[] {
  return [
    { title: "SIZE", right: true, text: ({ size }) => sizeText(size) },
    { title: "AGE", right: true, text: ({ storedAt }) => ageText(storedAt, now) },
    { title: "IDLE", right: true, text: ({ usedAt }) => ageText(usedAt, now) },
  ];
}

export function storeColumn({ layouts }: Target): Column<EntryRecord> | false {
  return layouts.length > 1 && { title: "STORE", text: ({ extension }) => extension };
}

/**
 * The lines of a table. A column that is `false` is left out. Each cell's text is made twice, once to find the width of
 * its column and once to print it, so that a table of a million rows is never in memory as a whole.
 */
export function* table<Row>(rows: readonly Row[], wanted: readonly (Column<Row> | false)[]): Generator<string> {
  const columns = wanted.filter((column) => column !== false);
  const widths = columns.map(({ title, text }) =>
    rows.reduce((widest, row) => {
      const { length } = text(row);
      return length > WIDEST_ALIGNED ? widest : Math.max(widest, length);
    }, title.length),
  );
  const line = (cellOf: (column: Column<Row>) => string): string =>
    columns
      .map((column, index) => cellOf(column)[column.right ? "padStart" : "padEnd"](widths[index]!))
      .join("  ")
      .trimEnd();
  yield line(({ title }) => title);
  for (const row of rows) yield line(({ text }) => text(row));
}
