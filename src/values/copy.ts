import { addItem, contentKindOf, contentOf, forEachItem, rebuild } from "./content.js";
import { decodeWith, definitionOf, encodeWith, type Definitions } from "./definitions.js";
import { defineField, fieldsOf, isEnumerable } from "./fields.js";
import { isObject, type Kind } from "./kinds.js";
import { LIBRARIES } from "./libraries.js";

/**
 * A deep copy that, unlike `structuredClone`, keeps classes and Buffers. What cannot be copied (functions, promises,
 * instances with private state) is shared with the original, as is whatever `isShared` picks. It throws if one of
 * `definitions` fails.
 */
export function deepCopy<Value>(root: Value, isShared?: (value: object) => boolean, definitions?: Definitions): Value {
  if (!isObject(root)) return root;
  const copies = new Map<object, [copy: object, unfilled?: Kind]>();
  const begin = (value: object): [copy: object, unfilled?: Kind] => {
    if (isShared?.(value)) return [value];
    const definition = definitions && definitionOf(value, definitions);
    // Its data is copied apart, since `decode` must not see an object that has yet to be filled.
    if (definition) return [decodeWith(definition, deepCopy(encodeWith(definition, value), isShared, definitions))];
    const kind = contentKindOf(value);
    const copy = kind.libraryType && LIBRARIES[kind.libraryType.library].copy?.(value, copyOf);
    if (copy) return [copy];
    return kind.hidden && !kind.libraryType
      ? [value]
      : [rebuild(kind.base, kind.builtinName, contentOf(value, kind)), kind];
  };
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    let known = copies.get(value);
    if (known === undefined) copies.set(value, (known = begin(value)));
    return known[0];
  };

  const result = copyOf(root) as Value;
  // Copies start empty and are filled in turn. The loop reaches those that it adds, so no depth overflows the stack.
  for (const [value, [copy, kind]] of copies) {
    if (!kind) continue;
    forEachItem(value, kind, (item, key) => addItem(copy, kind.base, copyOf(item), copyOf(key)));
    if (kind.base === "Array") (copy as unknown[]).length = (value as unknown[]).length;
    for (const name of fieldsOf(value, kind, true)) {
      defineField(copy, name, copyOf(Reflect.get(value, name)), isEnumerable(value, name));
    }
    if (kind.custom) Object.setPrototypeOf(copy, Object.getPrototypeOf(value) as object);
  }
  return result;
}
