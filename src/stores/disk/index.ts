import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CacheError, mustBe } from "../../base/errors.js";
import { aBoolean, aFunction, check, isCount, oneOf } from "../../base/options.js";
import { CODEC_CHECKS, ValueCodec, type CodecOptions } from "../../codec/value-codec.js";
import { persistentRules } from "../../scope/persistent/rules.js";
import { engineWithTwoFaces } from "../contract/async-engine.js";
import { storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { checkStoreOptions, LIMIT_CHECKS } from "../contract/settings.js";
import { StoreState } from "../contract/state.js";
import type { AsyncStore, BoundedStoreOptions, Store } from "../contract/types.js";
import { checkPath } from "../machine/check-path.js";
import { deno } from "../machine/deno.js";
import { finalize } from "../machine/finalize.js";
import { thisOwner } from "../machine/owner.js";
import { Directory, Knowledge } from "./directory.js";
import { DiskDriver } from "./driver.js";
import { diskFailure } from "./failures.js";
import { Files } from "./files.js";
import { OurFormat, UserFormat, type UserFunctions } from "./formats.js";
import { DEFAULT_EXTENSION, isExtension, Layout } from "./layout.js";
import { PruneSchedule } from "./prune-schedule.js";

export interface DiskStoreOptions<Missing = KeyMissing> extends BoundedStoreOptions<Missing>, CodecOptions {
  /**
   * A path or file URL, created if need be and private to the user. A path may begin with `~` or a variable such as
   * `$HOME`. Default: a new temporary directory, removed at exit.
   */
  dir?: string | URL | undefined;
  /** Who leaves a full store: the least recently used (`"lru"`, the default) or the first written (`"fifo"`). */
  evict?: "lru" | "fifo" | undefined;
  /** `set` prunes once in so many calls, or when 5 s have passed since it last did. Default: 20. */
  pruneRate?: number | undefined;
  /** Destroys the store when it is garbage-collected or disposed, or the process exits. Default: false. */
  destroyOnFinalize?: boolean | undefined;
  /** Reads a file that `writeFn` wrote. It may be async if the store is only used through `.async` or async functions. */
  readFn?(path: string): unknown;
  /** Writes a value in your own format. The entry's file holds exactly this, so other programs can open it. */
  writeFn?(value: unknown, path: string): unknown;
  /** Of the entry files. Default: `".cache"`. */
  extension?: string | undefined;
}

export interface DiskStore<Missing = KeyMissing> extends Store<Missing> {
  /** The same store, returning promises. It never blocks the event loop. */
  readonly async: AsyncStore<Missing>;
}

const CHECKS = {
  ...LIMIT_CHECKS,
  ...CODEC_CHECKS,
  dir: checkPath,
  evict: oneOf("lru", "fifo"),
  pruneRate: check<number>("a whole number, 1 or more", (rate) => isCount(rate) && rate > 0 && rate !== Infinity),
  destroyOnFinalize: aBoolean,
  readFn: aFunction<UserFunctions["readFn"]>(),
  writeFn: aFunction<UserFunctions["writeFn"]>(),
  extension: check<string>(
    'a file extension such as ".json"',
    (text) => typeof text === "string" && text.length <= 32 && isExtension(text),
  ),
};

/** A store that keeps a file for each entry. Any number of processes may share its directory. */
export function diskStore<Missing = KeyMissing>(options?: DiskStoreOptions<Missing>): DiskStore<Missing> {
  const settings = checkStoreOptions("diskStore", options, CHECKS);
  const { maxSize = 2 ** 30, maxN = Infinity, evict = "lru", pruneRate = 20, extension = DEFAULT_EXTENSION } = settings;
  const { destroyOnFinalize = false, refObjects = "refuse", readFn, writeFn } = settings;
  if (!readFn !== !writeFn)
    throw new CacheError("INVALID_OPTION", "readFn and writeFn go together; give both or neither");
  if (readFn && (settings.classes || settings.refObjects)) {
    throw new CacheError(
      "INVALID_OPTION",
      "classes and refObjects are for the built-in format; with readFn, leave them out",
    );
  }

  const dir = settings.dir?.path ?? makeTemporaryDirectory();
  const limits = { maxSize, maxN, evict, pruneRate };
  const info = { type: "disk", dir, ...limits, extension, destroyOnFinalize, refObjects };
  const state = new StoreState({ info, persistent: true, scopeRules: persistentRules, shared: true }, settings);
  if (settings.dir?.warning) state.reporter.warnOnce(settings.dir.warning);
  makeDirectory(dir, state);
  // It blocks the first time, which must not be in a call of `.async`.
  thisOwner();

  const layout = new Layout(dir, extension);
  const knowledge = new Knowledge(state, layout, limits);
  if (destroyOnFinalize || settings.dir === undefined) {
    knowledge.cancelFinalizer = finalize(destroyer(dir, extension), destroyOnFinalize ? state : undefined);
  }
  const schedule = new PruneSchedule(limits);
  const codec = new ValueCodec(settings, (warning) => state.reporter.warnOnce(warning));
  const driver = (files: Files): DiskDriver => {
    const format =
      readFn && writeFn ? new UserFormat(files, layout, { readFn, writeFn }) : new OurFormat(files, layout, codec);
    return new DiskDriver(new Directory(knowledge, files), format, schedule);
  };
  const engine = engineWithTwoFaces(state, driver(new Files(true)), driver(new Files(false)));
  const onDispose = destroyOnFinalize ? "destroy" : "close";
  return Object.assign(storeFrom<Store<Missing>>(engine, onDispose), {
    async: storeFrom<AsyncStore<Missing>>(engine.nonBlocking, onDispose),
  });
}

function makeTemporaryDirectory(): string {
  try {
    // In Deno, asking where temporary files go takes permission to read the environment.
    return deno ? deno.makeTempDirSync({ prefix: "memostash-" }) : fs.mkdtempSync(join(tmpdir(), "memostash-"));
  } catch (cause) {
    throw diskFailure(cause);
  }
}

/** A directory that cannot be made is a broken cache, which must not stop a program from starting. */
function makeDirectory(dir: string, state: StoreState): void {
  try {
    fs.mkdirSync(dir, { recursive: true, mode: 0o700 });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === "EEXIST") throw mustBe("dir", "a directory, and not a file", dir);
    state.reporter.recovered(diskFailure(cause));
  }
}

/** Made apart from the store, which it must not keep alive. */
function destroyer(dir: string, extension: string): () => void {
  return () => diskStore({ dir: pathToFileURL(dir), extension, onEvent: () => undefined }).destroy();
}
