// What test/fixtures/disk-v1 holds. That directory stands for users' caches: never write it anew, add another.
export class Money {
  constructor(readonly cents: number) {}
}

const cycle = { name: "cycle", self: undefined };
cycle.self = cycle;

export const VALUES = {
  primitives: [undefined, null, true, 0, -0, 1.5, 2 ** 53, NaN, -Infinity, -(2n ** 70n), "", "žltý 😀", "\ud800"],
  undefined: undefined,
  plain: { id: 7, nested: { list: [1, "two", [3]] } },
  date: new Date("2024-02-29T12:00:00.123Z"),
  collections: new Map<unknown, unknown>([
    ["set", new Set([2, 1])],
    [1n, new Map()],
  ]),
  regexp: /a.c/giu,
  url: new URL("https://example.com/a?b=c#d"),
  error: Object.assign(new RangeError("too far", { cause: "distance" }), { stack: "RangeError: too far" }),
  binary: [Buffer.from("\r\n\0bytes"), new Float64Array([0.1, -0]), new Uint8Array([255]).buffer],
  cycle,
  instance: new Money(1999),
  "../an awkward key\n": "kept",
};
