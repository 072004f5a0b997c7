// What the files in which a function is defined can tell of it. Where they cannot be read, they tell nothing.
import { digestText } from "../../base/digest.js";
import { builtin } from "../../base/platform.js";

/** A bundle may define hundreds of functions. */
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

/** As `Date.now()`. */
export function modifiedAt(file: string): number | undefined {
  try {
    return builtin("fs")?.statSync(locationOf(file)).mtimeMs;
  } catch {
    return undefined;
  }
}

/** The same for a file that has been moved, if it can be read. */
export function digestOfFile(file: string): string {
  const modified = modifiedAt(file);
  let known = digests.get(file);
  if (!known || known.modified !== modified)
    digests.set(file, (known = { modified, digest: digestText(textOf(file) ?? file) }));
  return known.digest;
}
