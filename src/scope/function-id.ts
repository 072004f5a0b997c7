// Which function a stored result belongs to.
import { digestText } from "../base/digest.js";
import { newIdentity } from "../keys/identity.js";
import { LONGEST_NAME, type Settings } from "../options/settings.js";

export interface FunctionId {
  readonly name: string;
  /** Begins every key of this function, and no other's. */
  readonly prefix: string;
  /** Goes on the entry and not into the key, so that an invalidation reaches every version. */
  readonly version: string;
}

/** In hex digits. It only keeps prefixes apart: each key ends in a full digest. */
const SHORT_DIGEST = 16;

export function prefixPart(...parts: string[]): string {
  return `${digestText(...parts).slice(0, SHORT_DIGEST)}:`;
}

/** In a store that ends with the process. `ownName` includes the class of a method, and is empty for an anonymous function. */
export function localId(ownName: string, settings: Settings): FunctionId {
  const name = settings.name ?? (ownName.slice(0, LONGEST_NAME) || "anonymous");
  const part = settings.name === undefined ? `#${newIdentity()}:` : prefixPart("named", name);
  return { name, prefix: `${name}:${part}`, version: settings.version ?? "" };
}
