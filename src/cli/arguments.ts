// Reads the values of options. Commander puts the option and the value in front of each message.
import { InvalidArgumentError } from "commander";
import { parseDuration, parseSize } from "../base/units.js";
import { isExtension } from "../stores/disk/layout.js";

export function aSize(text: string): number {
  try {
    return parseSize(text, "size");
  } catch {
    const [, amount, prefix] = /^([\d.]+)\s*([KMGT])$/.exec(text.toUpperCase()) ?? [];
    throw new InvalidArgumentError(
      prefix
        ? `Write ${amount}${prefix}B for powers of 1000, or ${amount}${prefix}iB for powers of 1024.`
        : "Give a size such as 500MB or 2GiB, or a number of bytes.",
    );
  }
}

export function aDuration(text: string): number {
  // Someone who means months would lose all but the last few minutes.
  if (/\d\s*M$/.test(text)) throw new InvalidArgumentError("Write m for minutes, and months as days, such as 30d.");
  try {
    return parseDuration(text, "duration");
  } catch {
    throw new InvalidArgumentError("Give a number and one unit, such as 90s, 30m, 12h, 7d or 2w.");
  }
}

export function aCount(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number, such as 10000.");
}

export function anExtension(text: string): string {
  const extension = text.startsWith(".") ? text : `.${text}`;
  if (isExtension(extension)) return extension;
  throw new InvalidArgumentError("Give the store's file extension, such as .json.");
}

/** Collects a repeated option. An unset variable in a script must not widen `clear` to everything. */
export function names(text: string, earlier: readonly string[] = []): string[] {
  if (text === "") throw new InvalidArgumentError("It must not be empty.");
  return [...new Set([...earlier, text])];
}
