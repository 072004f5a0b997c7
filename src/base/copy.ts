import { contentOf, defineField, rebuild } from "./content.js";
import { fieldsOf, isEnumerable, isObject, kindOf } from "./kinds.js";

/**
 * A deep copy that, unlike `structuredClone`, keeps classes and Buffers. What cannot be copied (functions, promises,
 * instances with private state) is shared with the original.
 */
export function deepCopy<Value>(value: Value, copies?: Map<object, object>): Value {
  if (!isObject(value)) return value;
  const known = (copies ??= new Map()).get(value);
  if (known !== undefined) return known as Value;
  const kind = kindOf(value);
  if (kind.hidden) return value;

  const copy = rebuild(kind.base, kind.builtinName, contentOf(value, kind));
  copies.set(value, copy);
  if (kind.base === "Array") {
    (value as unknown[]).forEach((item, index) => ((copy as unknown[])[index] = deepCopy(item, copies)));
    (copy as unknown[]).length = (value as unknown[]).length;
  } else if (kind.base === "Map") {
    for (const [key, item] of value as unknown as Map<unknown, unknown>) {
      (copy as Map<unknown, unknown>).set(deepCopy(key, copies), deepCopy(item, copies));
    }
  } else if (kind.base === "Set") {
    for (const item of value as unknown as Set<unknown>) (copy as Set<unknown>).add(deepCopy(item, copies));
  }
  for (const name of fieldsOf(value, kind)) {
    defineField(copy, name, deepCopy(Reflect.get(value, name), copies), isEnumerable(value, name));
  }
  if (kind.custom) Object.setPrototypeOf(copy, Object.getPrototypeOf(value) as object);
  return copy as Value;
}
