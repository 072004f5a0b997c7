import { contentOf } from "../../values/content.js";
import { isObject, kindOf } from "../../values/kinds.js";
import { HOLDERS_OF_TEXT, MOST_FIELDS } from "../fields/field-survey.js";

/**
 * All the strings in a plain object, URL, URLSearchParams or Headers, at any depth and each with its place, joined into
 * one string. `undefined` if the object is too large. Arrays, maps and sets are skipped, since they are so often logs
 * of what an instance did.
 */
export function nestedText(value: unknown): string | undefined {
  const found: string[] = [];
  const pending: [place: string, item: unknown][] = [["", value]];
  for (const [place, item] of pending) {
    if (typeof item === "string") found.push(JSON.stringify([place, item]));
    if (!isObject(item)) continue;
    const kind = kindOf(item);
    if (kind.custom) continue;
    if (HOLDERS_OF_TEXT.includes(kind.base)) found.push(JSON.stringify([place, contentOf(item, kind)]));
    if (kind.base !== "Object") continue;
    for (const name of Object.keys(item)) {
      // A getter is not run.
      if (pending.push([`${place}.${name}`, Object.getOwnPropertyDescriptor(item, name)?.value]) > MOST_FIELDS)
        return undefined;
    }
  }
  return found.sort().join();
}
