/*
 * Scores a cache on the http-cache-tests suite, in its browser mode (a private cache, reached through fetch).
 *
 *   npm run test:http-conformance -- [--cache memostash|undici|none] [--store memory|disk] [--verbose]
 *
 * Exits with 1 if memostash is below its targets. The other two are there for comparison.
 */
import { parseArgs } from "node:util";
import { diskStore, memoryStore } from "memostash";
import { cachedFetch } from "memostash/http";
import { Agent, interceptors, fetch as undiciFetch } from "undici";
import { serve } from "../origin.js";

interface Test {
  id: string;
  kind?: "required" | "optimal" | "check";
  depends_on?: string[];
}
type Results = Record<string, true | [kind: string, message: string]>;

const TARGETS = { required: 125, optimal: 55 };

const { values: flags } = parseArgs({
  options: {
    cache: { type: "string", default: "memostash" },
    store: { type: "string", default: "memory" },
    verbose: { type: "boolean", default: false },
  },
});

function choose<Choice>(flag: "cache" | "store", choices: Record<string, () => Choice>): Choice {
  if (Object.hasOwn(choices, flags[flag])) return choices[flags[flag]]!();
  throw new Error(`--${flag} must be one of ${Object.keys(choices).join(", ")}; got ${flags[flag]}`);
}

const fetchUnderTest = choose<unknown>("cache", {
  memostash: () => cachedFetch({ store: choose("store", { memory: memoryStore, disk: diskStore }) }),
  undici: () => {
    const dispatcher = new Agent().compose(interceptors.cache({ type: "private" }));
    return (url: string, init?: object) => undiciFetch(url, { ...init, dispatcher });
  },
  none: () => fetch,
});

// The package has no types, and its own server listens on every interface.
const suitePart = (path: string) => import(`http-cache-tests/${path}.mjs`);
const handlers = new Map<string, (path: string[], request: unknown, response: unknown) => void>();
for (const name of ["config", "state", "test"]) handlers.set(name, (await suitePart(`server/handle-${name}`)).default);
const groups: { tests: Test[] }[] = (await suitePart("tests/index")).default;
const { runTests, getResults } = await suitePart("client/runner");

const origin = await serve((request, response) => {
  const [, name = "", ...path] = new URL(request.url!, "http://127.0.0.1").pathname.split("/");
  const handle = handlers.get(name);
  if (handle) handle(path, request, response);
  else response.writeHead(404).end();
});
await runTests(groups, fetchUnderTest, true, origin.url);
await origin.close();

const results: Results = getResults();
const tests = new Map(groups.flatMap((group) => group.tests).map((test) => [test.id, test]));

/** Why a test does not count, or `undefined` if it does. */
function faultOf(id: string): string | undefined {
  const unmet = tests.get(id)?.depends_on?.find((other) => faultOf(other) !== undefined);
  if (unmet) return `depends on ${unmet}`;
  const result = results[id];
  return result === true ? undefined : (result?.join(": ") ?? "not run");
}

for (const kind of ["required", "optimal"] as const) {
  const ids = Object.keys(results).filter((id) => (tests.get(id)!.kind ?? "required") === kind);
  const failed = ids.filter((id) => faultOf(id) !== undefined);
  const passed = ids.length - failed.length;
  const missed = flags.cache === "memostash" && passed < TARGETS[kind];
  console.log(`${flags.cache}: ${passed} of ${ids.length} ${kind}${missed ? `, below ${TARGETS[kind]}` : ""}`);
  if (flags.verbose || missed) for (const id of failed) console.log(`  ${id}: ${faultOf(id)}`);
  if (missed) process.exitCode = 1;
}
