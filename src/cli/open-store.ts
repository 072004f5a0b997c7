import type { RemovalCause } from "../base/events.js";
import { ignore, wait, type Task } from "../base/task.js";
import { ValueCodec } from "../codec/value-codec.js";
import { StoreState } from "../stores/contract/state.js";
import { Catalog } from "../stores/disk/catalog.js";
import { Directory, Knowledge } from "../stores/disk/directory.js";
import { EntryFiles, type EntryFile } from "../stores/disk/entry-files.js";
import { codeOf } from "../stores/disk/failures.js";
import { OurFormat, UserFormat, type FileHeader, type Format } from "../stores/disk/formats.js";
import type { JournalRecord } from "../stores/disk/journal.js";
import { inside, type Layout } from "../stores/disk/layout.js";
import { CommandFiles, DryFiles } from "./command-files.js";
import type { Progress } from "./progress.js";

/** A directory does not record the limits of the programs that use it, so there are none but those given. */
export interface GivenLimits {
  readonly maxSize?: number;
  readonly maxAge?: number;
  readonly maxN?: number;
}

export type Sighting = Omit<EntryFile, "state"> & { readonly state: EntryFile["state"] | "unreadable" };

interface Opening extends GivenLimits {
  /** Changes nothing, whatever is asked of it. */
  readonly dry: boolean;
  readonly onDrop?: (file: Sighting, cause: RemovalCause) => void;
}

/** One store of the directory, with its work shown as progress. */
export class OpenStore extends Directory {
  declare readonly files: CommandFiles;
  override readonly entries: EntryFiles;
  /** For checking entries. Nothing asks them for a value. */
  readonly formats: { readonly ours: Format; readonly users: Format };
  /** What a prune has kept. The store itself lets go of its catalog when it falls behind the journal. */
  kept = new Catalog(Infinity);

  constructor(
    layout: Layout,
    private readonly progress: Progress,
    private readonly opening: Opening,
  ) {
    const { maxSize = Infinity, maxN = Infinity, maxAge, dry } = opening;
    const state = new StoreState({ info: { type: "disk" }, persistent: true, shared: true }, { maxAge });
    const files = dry ? new DryFiles(layout) : new CommandFiles(layout);
    super(new Knowledge(state, layout, { maxSize, maxN, evict: "lru", pruneRate: 1 }), files);
    this.entries = new (class extends EntryFiles {
      override *ids(): Task<Set<string>> {
        const ids = yield* super.ids();
        progress.expect(ids.size);
        return ids;
      }

      override scan(visit: (file: EntryFile) => Task<void> | void): Task<void> {
        return super.scan((file) => (progress.countRead(), visit(file)));
      }
    })(files, layout, this.marks);
    this.formats = {
      ours: new OurFormat(files, layout, new ValueCodec({}, ignore)),
      users: new UserFormat(files, layout, { readFn: ignore, writeFn: ignore }),
    };
  }

  /** To the store, an entry that this user may not open is just foreign. To an operator it is another matter. */
  *sight(id: string): Task<Sighting | undefined> {
    const file = yield* this.entries.describe(id);
    if (file?.state !== "foreign") return file;
    try {
      for (const path of [this.layout.entry(id), inside(this.layout.headers, id)])
        yield* this.files.withFile(path, "r", () => wait(undefined));
      return file;
    } catch (error) {
      if (codeOf(error) !== "EACCES") throw error;
      return { ...file, state: "unreadable" };
    }
  }

  override list(catalog: Catalog, file: EntryFile): void {
    super.list((this.kept = catalog), file);
  }

  override *record(record: JournalRecord): Task<void> {
    if (!this.opening.dry) yield* super.record(record);
  }

  override *drop(id: string, header: FileHeader | undefined, cause: RemovalCause): Task<boolean> {
    const { onDrop } = this.opening;
    const file = onDrop && (yield* this.sight(id));
    const removed = yield* super.drop(id, header, cause);
    // A header that has lost its file is removed too, although `drop` does not count it.
    if (file && (removed || file.state === "damaged")) {
      this.progress.countRemoved();
      onDrop(file, cause);
    }
    return removed;
  }
}
