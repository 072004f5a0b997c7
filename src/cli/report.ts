// How the outcome of a command reaches standard output.
import { CacheError } from "../base/errors.js";
import { quote } from "../stores/contract/logfile.js";

export interface Report {
  readonly json: object;
  lines(): Iterable<string>;
  /** The command did its work, and what it found is bad. */
  readonly unsound?: boolean;
}

/** In characters. The whole output of a large directory might not fit in one string. */
const CHUNK = 64 * 1024;

/** Stops without complaint when the reader has had enough, as `head` does. */
export async function print(stream: NodeJS.WritableStream, lines: Iterable<string>): Promise<void> {
  let chunk = "";
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK) continue;
    if (!(await write(stream, chunk))) return;
    chunk = "";
  }
  if (chunk !== "") await write(stream, chunk);
}

/** False if nobody reads any more. */
async function write(stream: NodeJS.WritableStream, text: string): Promise<boolean> {
  const cause = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => stream.write(text, resolve));
  if (!cause) return true;
  // Where the pipe is a socket, one that was closed with output unread counts as reset.
  if (cause.code === "EPIPE" || cause.code === "ECONNRESET") return false;
  throw new CacheError("STORE_FAILED", `The output could not be written: ${cause.message}`, { cause });
}

/** One JSON document, with a line for each field, and for each item of a field that is a list. */
export function* jsonLines(document: object): Generator<string> {
  const fields: [string, unknown][] = Object.entries(document);
  yield "{";
  for (const [index, [name, value]] of fields.entries()) {
    const comma = index < fields.length - 1 ? "," : "";
    if (!Array.isArray(value) || value.length === 0) {
      yield `  ${quote(name)}: ${inline(value)}${comma}`;
      continue;
    }
    yield `  ${quote(name)}: [`;
    for (const [place, item] of value.entries()) yield `    ${inline(item)}${place < value.length - 1 ? "," : ""}`;
    yield `  ]${comma}`;
  }
  yield "}";
}

/** `JSON.stringify` lets through characters that a terminal acts on, such as the one-character CSI. */
function inline(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]+/g, (run) => quote(run).slice(1, -1));
}
