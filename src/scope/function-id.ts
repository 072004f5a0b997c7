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

/** The length of a prefix's digest, in hex digits. It can be short, since each key also ends in a full digest. */
const SHORT_DIGEST = 16;

export function prefixPart(...parts: string[]): string {
  return `${digestText(...parts).slice(0, SHORT_DIGEST)}:`;
}

/**
 * The id of a function in a store that ends with the process. `ownName` includes the class of a method, as in
 * "Api.getUser", and is empty for an anonymous function.
 */
export function localId(ownName: string, settings: Settings): FunctionId {
  const name = settings.name ?? (ownName.slice(0, LONGEST_NAME) || "anonymous");
  const part = settings.name === undefined ? `#${newIdentity()}:` : prefixPart("named", name);
  return { name, prefix: `${name}:${part}`, version: settings.version ?? "" };
}
