import { isObject, kindOf } from "../base/kinds.js";

/** Whether reading `result` uses it up: a stream, an iterator or a Response, or a plain object that carries one. */
export function isSingleUse(result: unknown): boolean {
  if (!isObject(result)) return false;
  const { base, custom } = kindOf(result);
  if (isConsumable(result)) return true;
  return base === "Object" && !custom && Object.values(result).some((field) => isObject(field) && isConsumable(field));
}

function isConsumable(value: object): boolean {
  const { next, pipe, getReader, arrayBuffer } = value as Record<string, unknown>;
  if (typeof next === "function") return Symbol.iterator in value || Symbol.asyncIterator in value;
  if (typeof pipe === "function") return "on" in value;
  return typeof getReader === "function" || (typeof arrayBuffer === "function" && "bodyUsed" in value);
}
