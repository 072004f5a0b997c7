import { isObject, kindOf } from "../../values/kinds.js";

/** Without them, an instance's results stay until they expire or are evicted. */
export const HAS_WEAK_REFERENCES = typeof WeakRef !== "undefined" && typeof FinalizationRegistry !== "undefined";

interface Box {
  value: unknown;
}

/**
 * A WeakRef keeps its target until the current job ends, so a loop that never yields would keep a box for each result
 * that it ever stored. Those of removed results are used again.
 */
const spares: WeakRef<Box>[] = [];
const MOST_SPARES = 4096;

/**
 * A method's result, held only for as long as its instance lives. The result may point back to the instance, so a
 * store that held it outright would keep the instance alive.
 */
export class WeakResult {
  private box: WeakRef<Box> | undefined;
  /** All that keeps the box alive. */
  private boxByOwner: WeakMap<object, Box> | undefined = new WeakMap();

  constructor(owner: object, value: unknown) {
    const spare = spares.pop();
    const box = spare?.deref() ?? { value };
    this.box = spare?.deref() ? spare : new WeakRef(box);
    box.value = value;
    this.boxByOwner!.set(owner, box);
  }

  /** Absent once the instance is gone. */
  open(): Readonly<Box> | undefined {
    return this.box?.deref();
  }

  release(): void {
    const box = this.box!.deref();
    if (box) box.value = undefined;
    if (box && spares.length < MOST_SPARES) spares.push(this.box!);
    this.box = this.boxByOwner = undefined;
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
