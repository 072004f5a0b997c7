// Reads the files in which functions are defined. A file that cannot be read, as in a browser, is no error.
import { digestText } from "../../base/digest.js";
import { builtin } from "../../base/platform.js";

/** Digests by file. A bundle may define hundreds of functions, and should not be read again for each. */
const digests = new Map<string, { readonly modified: number | undefined; readonly digest: string }>();

function locationOf(file: string): string | URL {
  return file.startsWith("file:") ? new URL(file) : file;
}

export function textOf(file: string): string | undefined {
  try {
    return builtin("fs")?.readFileSync(locationOf(file), "utf8");
  } catch {
    return undefined;
  }
}

/** The file's modification time, in milliseconds since the epoch. */
export function modifiedAt(file: string): number | undefined {
  try {
    return builtin("fs")?.statSync(locationOf(file)).mtimeMs;
  } catch {
    return undefined;
  }
}

/** A digest of the file's text, so that moving the file changes nothing. If it cannot be read, a digest of its name. */
export function digestOfFile(file: string): string {
  const modified = modifiedAt(file);
  let known = digests.get(file);
  if (!known || known.modified !== modified)
    digests.set(file, (known = { modified, digest: digestText(textOf(file) ?? file) }));
  return known.digest;
}
