import { expectShared } from "./observe.js";
import { LEAVES, withField } from "./recipes.js";

const items = (length: number) => Array.from({ length }, (_, i) => i);
const names = (count: number) => Object.fromEntries(items(count).map((i) => [`n${count - i}`, i]));

/** Each is near a limit of the shortcut that literals take. */
const LITERALS: Record<string, () => object> = {
  "arrays of up to 17 items": () => items(18).map(items),
  "holes at the start, in the middle and at the end": () => [0, 1, 2].map((i) => withField(new Array(3), i, 1)),
  "nothing but holes": () => new Array(2),
  "arrays with a property": () => [[], [1], new Array(1), items(16), items(17)].map((list) => withField(list, "a", 1)),
  "an item that is not enumerable": () => [withField([1, 2], 0, 3, false), withField([1, 2], 1, 3, false)],
  "few and many names": () => [0, 1, 2, 12, 13].map(names),
  "names that are numbers, empty or long": () => ({ b: 1, 10: 2, 9: 3, "": 4, ["x".repeat(16_001)]: 5 }),
  "a name that is not enumerable": () => withField({ a: 1 }, "b", 2, false),
  "symbols as names": () => [{ [Symbol.for("a")]: 1 }, withField([1], Symbol.for("a"), 1)],
  "every kind of value": () => LEAVES.map((leaf) => ({ a: leaf(), b: [leaf()] })),
  cycles() {
    const outer = { list: [] as unknown[] };
    outer.list.push(outer, outer.list);
    return outer;
  },
};

/** A symbol that is not enumerable counts for nothing, but rules the shortcut out. */
function withoutShortcut(value: unknown) {
  const isLiteral = Array.isArray(value) || (value instanceof Object && value.constructor === Object);
  if (!isLiteral || Symbol.for("mark") in value) return value;
  Object.getOwnPropertyNames(withField(value, Symbol.for("mark"), 1, false)).forEach((name) =>
    withoutShortcut(value[name]),
  );
  return value;
}

describe("a literal has the key of an equal value that is read the long way", () => {
  for (const [name, create] of Object.entries(LITERALS)) {
    it(name, () => {
      expectShared([create()], [withoutShortcut(create())]);
    });
  }
});
