import { isObject, kindOf } from "../../values/kinds.js";

/** Each lives as long as its instance. A WeakRef keeps its target until the current job ends, so none points at an instance. */
const anchors = new WeakMap<object, object>();

/**
 * A method's result, held only for as long as its instance lives. The result may point back to the instance, so a
 * store that held it outright would keep the instance alive.
 */
export class WeakResult {
  private readonly anchor: WeakRef<object>;
  private readonly values = new WeakMap<object, unknown>();

  constructor(owner: object, value: unknown) {
    const anchor = anchors.get(owner) ?? {};
    anchors.set(owner, anchor);
    this.anchor = new WeakRef(anchor);
    this.values.set(anchor, value);
  }

  get alive(): boolean {
    return this.anchor.deref() !== undefined;
  }

  get value(): unknown {
    return this.values.get(this.anchor.deref()!);
  }
}

/** Beyond this many objects, holding a value weakly costs less than searching it. */
const MOST_SEARCHED = 200;

/** False only if `value` is certain not to lead to `owner`. */
export function mayReach(value: unknown, owner: object): boolean {
  const pending = [value];
  let searched = 0;
  for (const item of pending) {
    if (item === owner || typeof item === "function") return true;
    if (!isObject(item)) continue;
    const { base, custom } = kindOf(item);
    if (custom || ++searched > MOST_SEARCHED) return true;
    if (base === "Date" || base === "View") continue;
    if (base !== "Object" && base !== "Array") return true;
    if (Array.isArray(item) && item.length > MOST_SEARCHED) return true;
    for (const name of Reflect.ownKeys(item)) {
      const field = Object.getOwnPropertyDescriptor(item, name)!;
      pending.push(field.get ?? field.value);
    }
  }
  return false;
}
