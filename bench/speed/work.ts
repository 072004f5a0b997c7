export interface Work {
  readonly title: string;
  readonly arity: 1 | 3;
  /** The arguments of call number `n`. They are made before the timing starts. */
  args(n: number): unknown[];
  /** How many distinct calls there are. Default: 1,000, which all fit. */
  readonly keys?: number;
  /** Every call gets a fresh copy of its arguments. */
  readonly objects?: boolean;
  /** Whose size has to be estimated. Default: a string. */
  readonly objectResults?: boolean;
  readonly maxAge?: number;
  readonly awaited?: boolean;
  /** So many memoized functions take turns, and V8 cannot specialise for one. */
  readonly functions?: number;
  /** We come first, then the peer that the target is about, then the rest. */
  readonly libraries: readonly string[];
  readonly target?: number;
}

const SYNC = ["memostash", "lru-cache", "memoizee", "micro-memoize", "memoize"];

const oneString = { arity: 1, args: (n: number) => [`user:${n}`], libraries: SYNC } as const;
const threePrimitives = { arity: 3, args: (n: number) => [`org-${n % 50}`, n, n % 3 === 0], libraries: SYNC } as const;
const query = {
  arity: 1,
  objects: true,
  args: (n: number) => [
    {
      table: "orders",
      where: { customer: `customer-${n}`, status: n % 2 ? "open" : "closed" },
      fields: ["id", "total"],
      page: { offset: 20 * (n % 10), limit: 20 },
    },
  ],
  libraries: SYNC,
} as const;

export const WORK: Record<string, Work> = {
  string: {
    ...oneString,
    title: "Hit, one string",
    target: 1.2,
    libraries: [...SYNC, "memostash, tinylfu"],
  },
  maxAge: { ...oneString, title: "The same with maxAge", maxAge: 3_600_000, target: 1.2 },
  primitives: { ...threePrimitives, title: "Hit, three primitives", target: 0.35 },
  object: { ...query, title: "Hit, a nested query of 7 values", target: 0.65 },
  awaited: {
    ...oneString,
    title: "Awaited hit",
    awaited: true,
    target: 1.1,
    libraries: [...SYNC, "cache-manager", "bentocache", "ocache", "memostash, over a disk"],
  },
  miss: {
    ...oneString,
    title: "Miss with eviction, 100,000 keys",
    keys: 100_000,
    target: 1.6,
    libraries: ["memostash", "lru-cache", "memoizee", "micro-memoize", "memostash, tinylfu"],
  },
  missObjects: {
    ...oneString,
    title: "The same with small objects as results",
    keys: 100_000,
    objectResults: true,
    target: 3,
    libraries: ["memostash", "lru-cache"],
  },
  missUrls: {
    ...oneString,
    title: "The same with URLs as keys, which are long enough to be copied",
    args: (n) => [`https://api.example.com/users/${n}`],
    keys: 100_000,
    libraries: ["memostash", "lru-cache"],
  },
  overDisk: {
    ...oneString,
    title: "Hit in memory over a disk",
    target: 3,
    libraries: ["memostash, over a disk", "lru-cache"],
  },
  overRedis: {
    ...oneString,
    awaited: true,
    title: "Awaited hit in memory over Redis",
    target: 3,
    libraries: ["memostash, over Redis", "lru-cache of promises", "lru-cache"],
  },
  decoratedOverDisk: {
    ...oneString,
    title: "Hit through @Cached with three fields, in memory over a disk",
    target: 4,
    libraries: ["@Cached, over a disk", "lru-cache"],
  },
  decoratedOverRedis: {
    ...oneString,
    awaited: true,
    title: "The same over Redis, awaited",
    target: 4,
    libraries: ["@Cached, over Redis", "lru-cache of promises", "lru-cache"],
  },
  decorated: { ...oneString, title: "Hit through @Cached", target: 1.5, libraries: ["@Cached", "memostash"] },
  twoFields: {
    ...oneString,
    title: "The same on a method that reads two fields",
    target: 2,
    libraries: ["@Cached, two fields", "memostash"],
  },
  manyStrings: {
    ...oneString,
    title: "50 functions, one string",
    functions: 50,
    libraries: ["memostash", "lru-cache", "memoizee", "memoize"],
  },
  manyPrimitives: {
    ...threePrimitives,
    title: "50 functions, three primitives",
    functions: 50,
    libraries: ["memostash", "lru-cache", "memoizee", "memoize"],
  },
  manyObjects: {
    ...query,
    title: "50 functions, a nested query",
    functions: 50,
    libraries: ["memostash", "lru-cache", "memoizee", "memoize"],
  },
};
