// Names and quantities, written for a person at a terminal.
import { quote } from "../stores/contract/logfile.js";

export interface Amount {
  readonly entries: number;
  readonly size: number;
}

/** Controls, marks of direction, and what cannot be seen or is not a character. */
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

const SIZE_UNITS = ["kB", "MB", "GB", "TB"];
const TIME_UNITS = [
  ["y", 365 * 86_400_000],
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
] as const;

/** A key, name or path as it is, or else as a JSON string, so that no two look alike and none is taken for two. */
export function printable(text: string): string {
  return /^[^\s"\p{C}]+$/u.test(text) ? text : defuse(quote(text));
}

/** For a message that may have anything in it. */
export function defuse(message: string): string {
  return message.replace(UNPRINTABLE, (character) =>
    character.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}

export function countText(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function entriesText(count: number): string {
  return `${countText(count)} ${count === 1 ? "entry" : "entries"}`;
}

export function amountText({ entries, size }: Amount): string {
  return `${entriesText(entries)} (${sizeText(size)})`;
}

/** In the units that --max-size takes. */
export function sizeText(bytes: number): string {
  if (bytes < 1000) return `${bytes}B`;
  let amount = bytes / 1000;
  let unit = 0;
  for (; amount >= 999.95 && unit < SIZE_UNITS.length - 1; unit++) amount /= 1000;
  return `${amount.toFixed(1)}${SIZE_UNITS[unit]}`;
}

/** In the largest unit of which there are two, since "1d" could be anything up to 47 hours. Rounded down. */
export function durationText(milliseconds: number): string {
  const [unit, length] = TIME_UNITS.find(([, length]) => milliseconds >= 2 * length) ?? ["s", 1000];
  return `${Math.max(0, Math.floor(milliseconds / length))}${unit}`;
}

export function ageText(since: Date | null, now: number): string {
  return since ? durationText(now - since.getTime()) : "-";
}
