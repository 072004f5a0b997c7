// The pinned releases: the build of each, and the program whose results it stored.
import { fileURLToPath } from "node:url";
import * as build284e66c from "../fixtures/release-284e66c/memostash.js";
import * as program284e66c from "../fixtures/release-284e66c/program.js";
import * as build991a8c0 from "../fixtures/release-991a8c0/memostash.js";
import * as program991a8c0 from "../fixtures/release-991a8c0/program.js";

/** One cached call of a program. */
export interface Call {
  title: string;
  call(): unknown;
  invalidate(): unknown;
  /** Invalidates another call, which must take this one's result with it: an inner call, or one with its anchor. */
  invalidateIndirectly?(): unknown;
  tag?: string;
  /** It must miss once the program has been edited. */
  seesEdit?: boolean;
  /** Its function has `calls()`, and awaits `ran` after its inner call. */
  dependent?: boolean;
  /** Its function's name and source say so little that today's code may set its result apart. */
  vague?: boolean;
}

export interface Circumstances {
  /** The store answers at once, so sync functions can take part. */
  sync: boolean;
  /** All that the program's functions declare as a dependency has changed. */
  edited: boolean;
}

/** Runs on any build of the package that is no older than its release. */
export interface Program {
  classesFor(build): unknown[];
  /** The text of each file that it needs in the working directory. */
  inputs(circumstances: Circumstances): Record<string, string>;
  /** Each run of a cached function calls `ran`. */
  callsOn(build, store, ran: () => unknown, circumstances: Circumstances): Call[];
}

export interface Release {
  commit: string;
  folder: string;
  build;
  program: Program;
}

function release(commit: string, build: object, program: Program): Release {
  return { commit, folder: fileURLToPath(new URL(`../fixtures/release-${commit}`, import.meta.url)), build, program };
}

/** The oldest first. */
export const PINNED = [
  release("991a8c0", build991a8c0, {
    classesFor: () => program991a8c0.classes,
    inputs: () => ({}),
    callsOn: (build, store, ran, { sync }) => [
      ...program991a8c0.callsOn(build, store, ran, sync),
      ...program991a8c0.requestsOn(build, store, ran),
      ...program991a8c0.entriesOn(store, ran),
    ],
  }),
  release("284e66c", build284e66c, program284e66c),
];

export function pinned(commit: string): Release {
  const found = PINNED.find((each) => each.commit === commit);
  if (!found) throw new Error(`No release ${commit} is listed in test/release/pinned.ts`);
  return found;
}
