import { CacheError, mustBe } from "./errors.js";

/**
 * A string such as `"250ms"`, `"30s"`, `"5m"`, `"1.5h"`, `"7d"`, `"2 hours"`, `"1h30m"` or `"PT5M"`, or a number
 * of milliseconds. `Infinity` is no limit.
 */
export type Duration = string | number;

/** A number of bytes, or a string such as `"10MB"` (10^7), `"1G"` (10^9) or `"512MiB"` (2^29). `Infinity` is no limit. */
export type Size = string | number;

const HOUR = 3_600_000;
const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|wks?|weeks?)$/, 604_800_000],
  [/^(y|yrs?|years?)$/, 365 * 86_400_000],
];

/** An amount and its unit. Underscores may group digits. A comma may not, since to many it is the decimal point. */
const QUANTITY = /(\d+(?:_\d{3})*\.?\d*|\.\d+|infinity)\s*([a-z]*)(?:(?:,?\s+(?:and\s+)?|,)(?=\d))?/giy;

/** The quantities that make up all of `value`, or none. */
function quantitiesIn(value: unknown): [amount: number, unit: string][] {
  const text = typeof value === "string" ? value.trim() : "";
  if (text.replace(QUANTITY, "") !== "") return [];
  return Array.from(text.matchAll(QUANTITY), ([, amount, unit]) => [
    /^i/i.test(amount!) ? Infinity : Number(amount!.replaceAll("_", "")),
    unit!,
  ]);
}

/** What a refused value could be taken for, if that is why. */
function ambiguityOf(value: unknown): string {
  if (typeof value !== "string") return "";
  if (/\d,\d/.test(value)) return " (a comma is ambiguous: write 1.5 or 1500)";
  if (/\d:\d/.test(value)) return ' (a colon is ambiguous: write "1h30m" or "1m30s")';
  return /\d\s*(m\b|mo)/i.test(value) ? ' (write minutes as "min", months as days, and megabytes as "MB")' : "";
}

/** In milliseconds. `name` is the option's, for the error. */
export function parseDuration(value: unknown, name: string): number {
  if (typeof value === "number" && value >= 0) return value;
  // In ISO 8601, "M" is months before the "T" and minutes after it.
  const iso = typeof value === "string" ? /^P([\d.YWDM]*)(?:T([\d.HMS]+))?$/.exec(value.trim().toUpperCase()) : null;
  const parts = quantitiesIn(iso ? iso[1] + (iso[2]?.toLowerCase() ?? "") : value);
  const [amount, unit] = parts[0] ?? [];
  if (parts.length === 1 && unit === "" && !iso) {
    if (amount === 0 || amount === Infinity) return amount;
    throw new CacheError(
      "INVALID_OPTION",
      `${name} "${amount}" is ambiguous without a unit; write "${amount}s" or "${amount}ms"`,
    );
  }
  let total = parts.length > 0 ? 0 : NaN;
  let previous = Infinity;
  for (const [amount, unit] of parts) {
    const scale = DURATION_UNITS.find(([spelling]) => spelling.test(unit.toLowerCase()))?.[1] ?? NaN;
    // "1M" is a month to many, and passes for a minute only after hours.
    total += scale < previous && (unit !== "M" || previous === HOUR) ? amount * scale : NaN;
    previous = scale;
  }
  // Rounded to a microsecond, or "1.1s" would be 1100.0000000000002.
  if (total >= 0) return Math.round(total * 1000) / 1000;
  throw mustBe(name, `a duration such as "5m" or a number of milliseconds${ambiguityOf(value)}`, value);
}

/** In bytes. `name` is the option's, for the error. */
export function parseSize(value: unknown, name: string): number {
  if (typeof value === "number" && value >= 0) return value;
  const parts = quantitiesIn(value);
  // "5m" is likelier a duration in the wrong place.
  if (parts.length === 1 && parts[0]![1] !== "m") {
    const [amount, unit] = parts[0]!;
    const match = /^(?:([kmgt])(i?)|(kilo|mega|giga|tera)(?=byte))?(?:b|bytes?)?$/.exec(unit.toLowerCase());
    // "1G" is 10^9 in Redis and Kubernetes and 2^30 in Docker. The smaller keeps to the limit whichever was meant.
    const power = " kmgt".indexOf(match?.[1] ?? match?.[3]?.[0] ?? " ");
    if (match) return Math.round(amount * (match[2] ? 1024 : 1000) ** power);
  }
  throw mustBe(name, `a size such as "10MB" or "512MiB", or a number of bytes${ambiguityOf(value)}`, value);
}
