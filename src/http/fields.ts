// The syntax of the header fields that a cache reads (RFC 9110, section 5.6).

/** Directives by their lower-case names. One without an argument has "". */
export type Directives = ReadonlyMap<string, string>;

/** A member of a list ends at the first comma outside quotes. */
const MEMBER = /(?:"(?:\\.|[^"\\])*"|[^,])+/g;

/** RFC 9111, section 1.2.2 lets a cache stop counting here, at 68 years. */
const MOST_SECONDS = 2 ** 31;

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** IMF-fixdate and the two obsolete formats, in lower case, since RFC 9111 has a cache overlook case and nothing else. */
const DATE_FORMATS = [
  /^(?:mon|tue|wed|thu|fri|sat|sun), (?<day>\d\d) (?<month>\w{3}) (?<year>\d{4}) (?<time>\S+) gmt$/,
  /^(?:mon|tues|wednes|thurs|fri|satur|sun)day, (?<day>\d\d)-(?<month>\w{3})-(?<year>\d\d) (?<time>\S+) gmt$/,
  /^(?:mon|tue|wed|thu|fri|sat|sun) (?<month>\w{3}) (?<day>[ \d]\d) (?<time>\S+) (?<year>\d{4})$/,
];
const TIME_OF_DAY = /^(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60)$/;

export function membersOf(list: string | null): string[] {
  return (list?.match(MEMBER) ?? []).map((member) => member.trim()).filter((member) => member !== "");
}

/** Of two directives with one name the first counts. `Pragma: no-cache` stands in for an absent `Cache-Control`. */
export function directivesOf(headers: Headers): Directives {
  const list = headers.get("cache-control") ?? (/\bno-cache\b/i.test(headers.get("pragma") ?? "") ? "no-cache" : null);
  const directives = new Map<string, string>();
  for (const member of membersOf(list)) {
    const [spelling = "", ...rest] = member.split("=");
    const name = spelling.trim().toLowerCase();
    if (!directives.has(name)) directives.set(name, rest.join("=").replace(/^"(.*)"$/, "$1"));
  }
  return directives;
}

/** A count of seconds as milliseconds, or `undefined` if it is not one. */
export function parseSeconds(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), MOST_SECONDS) * 1000 : undefined;
}

/** `Date.parse` will not do: it takes "0" for the year 2000, and a date without a zone for local time. */
export function parseDate(text: string | null): number | undefined {
  const parts = text && DATE_FORMATS.map((format) => format.exec(text.toLowerCase())?.groups).find(Boolean);
  if (!parts || !TIME_OF_DAY.test(parts.time!)) return undefined;
  const month = MONTHS.indexOf(parts.month!);
  const midnight = new Date(Date.UTC(fullYear(parts.year!), month, Number(parts.day)));
  // An unknown month, or a day that the month lacks, has rolled over into another.
  if (midnight.getUTCMonth() !== month) return undefined;
  return midnight.getTime() + parts.time!.split(":").reduce((sum, part) => sum * 60 + Number(part), 0) * 1000;
}

/** Two digits stand for a year at most 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const year = 2000 + Number(digits);
  return year > new Date().getUTCFullYear() + 50 ? year - 100 : year;
}

/** An HTTP or HTTPS URL without its fragment, or `undefined` for anything else. */
export function parseUrl(text: string, base?: string | URL): URL | undefined {
  let url: URL;
  try {
    url = new URL(text, base);
  } catch {
    return undefined;
  }
  url.hash = "";
  return url.protocol === "http:" || url.protocol === "https:" ? url : undefined;
}

/** The URL in a header. `Headers` gives each byte of raw UTF-8 as a character of its own. */
export function parseReference(text: string, base: URL): URL | undefined {
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;
  return parseUrl(text.replace(/[\x80-\xff]/g, escape), base);
}
