import fs from "node:fs";
import { expect } from "chai";
import { apiBreaks } from "../../scripts/api-breaks.js";

const reportOf = (commit: string, name: string) =>
  fs.readFileSync(new URL(`../fixtures/release-${commit}/api/${name}.api.md`, import.meta.url), "utf8");

function breaksAfter(text: string, replacement: string, released = reportOf("991a8c0", "memostash")) {
  expect(released).to.contain(text);
  return apiBreaks(released, released.replaceAll(text, replacement));
}

describe("the check of the API against the release's", () => {
  const additions = {
    "an export": ["export type Size", "export function more(): void;\nexport type Size"],
    "an option": ["    lock?: boolean", "    more?: string;\n    lock?: boolean"],
    "an error code": ['| "TIMEOUT"', '| "MORE" | "TIMEOUT"'],
    "a method of a store": ["    prune(): number;", "    more(): void;\n    prune(): number;"],
    "an optional parameter": ["isMemoized(fn: unknown)", "isMemoized(fn: unknown, more?: boolean)"],
    "a wider parameter": ["exists(key: string): boolean", "exists(key: string | number): boolean"],
    "an overload": ["export function isMemoized", "export function isMemoized(): void;\nexport function isMemoized"],
    "another name for a parameter": ["isMemoized(fn: unknown)", "isMemoized(value: unknown)"],
    "another name for a type that is not exported": ["CodecOptions", "EncodingOptions"],
  };
  for (const [title, [text, replacement]] of Object.entries(additions)) {
    it(`allows ${title}`, () => void expect(breaksAfter(text, replacement)).to.deep.equal([]));
  }

  it("allows a method of a SQLite store, and a field of an explanation", () => {
    const withMore = (member: string, name: string) =>
      breaksAfter(member, `    more(): void;\n${member}`, reportOf("284e66c", name));
    expect(withMore("    prune(): number;", "sqlite")).to.deep.equal([]);
    expect(withMore("    hit: boolean;", "memostash")).to.deep.equal([]);
  });

  const breaks = {
    "an export that is gone": ["export function isMemoized(fn: unknown): boolean;", "", "isMemoized"],
    "a type that is no longer exported": ["export type Size", "type Size", "Size"],
    "an option that is gone": ["    lock?: boolean | undefined;", "", "MemoizeOptions"],
    "an inherited option that is gone": ["    maxN?: number | undefined;", "", "MemoryStoreOptions"],
    "an option that is now required": ["clone?: boolean", "clone: boolean", "MemoryStoreOptions"],
    "a new duty of a backend": ["    clear?(): unknown;", "    more(): void;\n    clear?(): unknown;", "StoreBackend"],
    "a choice that is gone": [' | "tinylfu"', "", "MemoryStoreOptions"],
    "a required parameter": ["isMemoized(fn: unknown)", "isMemoized(fn: unknown, more: boolean)", "isMemoized"],
    "a narrower parameter": ["isMemoized(fn: unknown)", "isMemoized(fn: object)", "isMemoized"],
    "another result": ["    prune(): number;", "    prune(): Promise<number>;", "Store"],
    "a result that may now be absent": ["    size(): number;", "    size(): number | undefined;", "Store"],
    "a figure that may now be absent": ["    loadTime: number;", "    loadTime?: number;", "FunctionStats"],
    "another base class": ["CacheError extends Error", "CacheError", "CacheError"],
    "a change to a type that is not exported": ["= Awaited<ReturnedBy<Fn>>", "= ReturnedBy<Fn>", "CacheControls"],
  };
  for (const [title, [text, replacement, name]] of Object.entries(breaks)) {
    it(`refuses ${title}`, () => void expect(breaksAfter(text, replacement)).to.include(name));
  }
});
