import { withoutLongGaps } from "./fields.js";
import { isObject, kindOf } from "./kinds.js";

/**
 * Whether reading `result` uses it up: it is a stream, an iterator or a Response, or a plain object or array that
 * directly holds an unread one.
 */
export function isSingleUse(result: unknown): boolean {
  if (!isObject(result)) return false;
  try {
    if (isConsumable(result)) return true;
    if (Array.isArray(result)) return withoutLongGaps(result).some(isUnread);
    const { base, custom } = kindOf(result);
    return base === "Object" && !custom && Object.values(result).some(isUnread);
  } catch {
    // A getter or a proxy that throws must not fail the call.
    return false;
  }
}

function isConsumable(value: object): boolean {
  const { next, pipe, getReader, arrayBuffer } = value as Record<string, unknown>;
  if (Symbol.asyncIterator in value || typeof getReader === "function") return true;
  if (typeof next === "function") return Symbol.iterator in value;
  return typeof pipe === "function" ? "on" in value : typeof arrayBuffer === "function" && "bodyUsed" in value;
}

/**
 * Whether a field holds a stream or the like that can still be read. One that is used up does not count: HTTP clients
 * return it beside the data that they read from it, as in `{ data, response }`, and such a result can be cached.
 */
function isUnread(field: unknown): boolean {
  if (!isObject(field) || !isConsumable(field)) return false;
  const { bodyUsed, pipe, readable } = field as Record<string, unknown>;
  return pipe ? readable === true : !bodyUsed;
}
