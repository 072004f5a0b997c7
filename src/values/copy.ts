import { addItem, contentKindOf, contentOf, forEachItem, rebuild } from "./content.js";
import { defineField, fieldsOf, isEnumerable } from "./fields.js";
import { isObject, type Kind } from "./kinds.js";

/**
 * A deep copy that, unlike `structuredClone`, keeps classes and Buffers. What cannot be copied (functions, promises,
 * instances with private state) is shared with the original, as is whatever `isShared` picks.
 */
export function deepCopy<Value>(root: Value, isShared?: (value: object) => boolean): Value {
  if (!isObject(root)) return root;
  const copies = new Map<object, [copy: object, kind: Kind]>();
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    let known = copies.get(value);
    if (known === undefined) {
      const kind = contentKindOf(value);
      if (kind.hidden || isShared?.(value)) return value;
      copies.set(value, (known = [rebuild(kind.base, kind.builtinName, contentOf(value, kind)), kind]));
    }
    return known[0];
  };

  const result = copyOf(root) as Value;
  // Copies start empty and are filled in turn. The loop reaches those that it adds, so no depth overflows the stack.
  for (const [value, [copy, kind]] of copies) {
    forEachItem(value, kind, (item, key) => addItem(copy, kind.base, copyOf(item), copyOf(key)));
    if (kind.base === "Array") (copy as unknown[]).length = (value as unknown[]).length;
    for (const name of fieldsOf(value, kind, true)) {
      defineField(copy, name, copyOf(Reflect.get(value, name)), isEnumerable(value, name));
    }
    if (kind.custom) Object.setPrototypeOf(copy, Object.getPrototypeOf(value) as object);
  }
  return result;
}
