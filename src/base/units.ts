import { CacheError, mustBe } from "./errors.js";

/**
 * A string such as `"250ms"`, `"30s"`, `"5m"`, `"1.5h"`, `"7d"` or `"2 hours"`, or a number of milliseconds.
 * `Infinity` is no limit.
 */
export type Duration = string | number;

/** A number of bytes, or a string such as `"10MB"` (10^7) or `"512MiB"` (2^29). `Infinity` is no limit. */
export type Size = string | number;

const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
  [/^(y|years?)$/, 365 * 86_400_000],
];

function splitQuantity(value: unknown): [amount: number, unit: string] | undefined {
  if (typeof value !== "string") return undefined;
  const match = /^(\d+\.?\d*|\.\d+|infinity)\s*([a-z]*)$/.exec(value.trim().toLowerCase());
  return match ? [match[1] === "infinity" ? Infinity : Number(match[1]), match[2]!] : undefined;
}

/** In milliseconds. `name` is the option's, for the error. */
export function parseDuration(value: unknown, name: string): number {
  if (typeof value === "number" && value >= 0) return value;
  const [amount, unit] = splitQuantity(value) ?? [];
  // "1M" is a month to many, and must not pass for a minute.
  if (amount !== undefined && !(unit === "m" && (value as string).includes("M"))) {
    const scale = DURATION_UNITS.find(([spelling]) => spelling.test(unit!))?.[1];
    // Rounded to a microsecond, or "1.1s" would be 1100.0000000000002.
    if (scale !== undefined) return Math.round(amount * scale * 1000) / 1000;
    if (unit === "" && (amount === 0 || amount === Infinity)) return amount;
    if (unit === "") {
      throw new CacheError(
        "INVALID_OPTION",
        `${name} "${amount}" is ambiguous without a unit; write "${amount}s" or "${amount}ms"`,
      );
    }
  }
  throw mustBe(name, 'a duration such as "5m" or a number of milliseconds', value);
}

/** In bytes. `name` is the option's, for the error. */
export function parseSize(value: unknown, name: string): number {
  if (typeof value === "number" && value >= 0) return value;
  const [amount, unit] = splitQuantity(value) ?? [];
  if (amount !== undefined) {
    if (/^(b|bytes?)?$/.test(unit!)) return Math.round(amount);
    const [, prefix, binary] = /^([kmgt])(i?)b$/.exec(unit!) ?? [];
    if (prefix) return Math.round(amount * (binary ? 1024 : 1000) ** ("kmgt".indexOf(prefix) + 1));
  }
  throw mustBe(name, 'a size such as "10MB" or "512MiB", or a number of bytes', value);
}
