import { messageOf, mustBe } from "../../base/errors.js";
import type { CacheEvent } from "../../base/events.js";
import { builtin } from "../../base/platform.js";

/** Writes one line: the time, the kind of store, an operation, and its details as quoted strings. */
export type Log = (source: string, operation: string, details: readonly string[]) => unknown;

export function openLog(target: unknown, name: string): Log {
  const write = lineWriter(target, name);
  return (source, operation, details) =>
    write(`${[new Date().toISOString(), source, operation, ...details.map(quote)].join(" ")}\n`);
}

export function logEvent(log: Log, event: CacheEvent): unknown {
  const details = event.key === undefined ? [] : [event.key];
  if (event.type === "remove") details.push(event.cause);
  if (event.type === "error") details.push(messageOf(event.error));
  return log(event.source, event.type, details);
}

function lineWriter(target: unknown, name: string): (line: string) => unknown {
  const stream = target as { write?(line: string): unknown; writableEnded?: boolean } | null;
  // A write after the end raises an error event, which would bring the process down.
  if (typeof stream?.write === "function") return (line) => stream.writableEnded || stream.write!(line);
  const fs = builtin("fs");
  const isPath = target instanceof URL ? target.protocol === "file:" : typeof target === "string" && target !== "";
  if (!fs || !isPath) throw mustBe(name, fs ? "a path or a writable stream" : "an object with a write method", target);
  const path = typeof target === "string" ? builtin("path")!.resolve(target) : (target as URL);
  // No descriptor is held, so the file can be rotated and an unclosed store leaks nothing.
  return (line) => fs.appendFileSync(path, line);
}

/** A quoted string that no terminal or log reader takes for a line break, an escape or a change of direction. */
export function quote(text: string): string {
  return JSON.stringify(text).replace(
    /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
