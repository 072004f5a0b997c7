// A pinned program, run by one build of the package on one place.
import assert from "node:assert/strict";
import fs from "node:fs";
import { dirname } from "node:path";
import type { Call, Program, Release } from "./pinned.js";
import { backend, type Access } from "./places.js";

/** Takes and gives plain data only, so that another process can stand behind it. Calls are named by their titles. */
export interface Running {
  /** Makes the calls in turn, checks every result, and gives the titles of those that missed. */
  missesOf(titles: string[]): Promise<string[]>;
  invalidate(titles: string[]): Promise<void>;
  invalidateIndirectly(titles: string[]): Promise<void>;
  invalidateTags(tags: string[]): Promise<void>;
  /** Begins a call of a dependent function, and holds that just after its inner call. */
  beginLoad(title: string): Promise<void>;
  finishLoad(): Promise<void>;
  close(): Promise<void>;
}

export const titles = (calls: Call[]) => calls.map(({ title }) => title);

/** The calls that a release's program has on a place, for choosing among them. */
export function callsOf({ build, program }: Release, { sync }: Pick<Access, "sync">): Call[] {
  const store = backend().open(build, program.classesFor(build));
  return program.callsOn(build, store, () => {}, { sync, edited: false });
}

export function writeInputs(program: Program, { edited = false } = {}): void {
  for (const [path, text] of Object.entries(program.inputs({ sync: true, edited }))) {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
  }
}

const ownResults = new Map<Release, Map<string, unknown>>();

/** What the functions themselves give, by title. No store has had a part in these, since each call is a miss. */
async function ownResultsOf(release: Release): Promise<Map<string, unknown>> {
  if (ownResults.has(release)) return ownResults.get(release)!;
  const { build, program } = release;
  const store = backend().open(build, program.classesFor(build));
  const results = new Map<string, unknown>();
  let runs = 0;
  for (const { title, call } of program.callsOn(build, store, () => void runs++, { sync: true, edited: false })) {
    const before = runs;
    results.set(title, await call());
    assert.ok(runs > before, `"${title}" shows no run on an empty store, so it would pass for a hit on any`);
  }
  ownResults.set(release, results);
  return results;
}

/** Starts the program of `release` on `build`. Its inputs must be in the working directory. */
export async function start(release: Release, build, place: Access, { edited = false } = {}): Promise<Running> {
  const expected = await ownResultsOf(release);
  const store = place.open(build, release.program.classesFor(build));
  let runs = 0;
  let hold: (() => Promise<void>) | undefined;
  let finishLoad: () => Promise<unknown>;
  const ran = () => (runs++, hold?.());
  const calls = release.program.callsOn(build, store, ran, { sync: place.sync, edited });
  const named = (title: string) => calls.find((call) => call.title === title)!;

  return {
    async missesOf(chosen) {
      const missed: string[] = [];
      for (const title of chosen) {
        const before = runs;
        assert.deepEqual({ [title]: await named(title).call() }, { [title]: expected.get(title) });
        if (runs > before) missed.push(title);
      }
      return missed;
    },
    async invalidate(chosen) {
      for (const title of chosen) await named(title).invalidate();
    },
    async invalidateIndirectly(chosen) {
      for (const title of chosen) await named(title).invalidateIndirectly!();
    },
    invalidateTags: async (tags) => store.invalidateTags(...tags),
    async beginLoad(title) {
      let load: unknown;
      const resume = await new Promise<() => void>((reached) => {
        hold = () => new Promise((resolve) => reached(resolve));
        load = named(title).call();
      });
      hold = undefined;
      finishLoad = async () => (resume(), load);
    },
    finishLoad: async () => void (await finishLoad()),
    close: async () => store.close(),
  };
}
