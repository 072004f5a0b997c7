/*
 * A catalog, saved with the place in the journal up to which it is right. The next process reads on from there, and
 * needs no scan for its first prune. Nothing depends on the file: if it is gone, damaged or too old, there is a scan.
 */
import type { Task } from "../../base/task.js";
import { readFrame, writeFrame } from "../../codec/frame.js";
import { newNonce } from "../machine/owner.js";
import { Catalog } from "./catalog.js";
import type { Directory } from "./directory.js";
import { quietly } from "./failures.js";
import { ItemTable } from "./item-table.js";
import type { Position } from "./journal.js";
import { idOf } from "./layout.js";

/** So few entries take less time to scan, and so few changes to replay, than the file takes to keep. */
const FEW = 128;

/** In the file a position's landmark is called `anchor`. Released versions read and write it by that name. */
type SavedPosition = Omit<Position, "landmark"> & { readonly anchor: string };

function toSaved({ segment, offset, landmark, torn }: Position): SavedPosition {
  return { segment, offset, anchor: landmark, torn };
}

function fromSaved({ segment, offset, anchor, torn }: SavedPosition): Position {
  return { segment, offset, landmark: anchor, torn };
}

interface CatalogHeader {
  /** The version of the table, and the settings on which its ranks and expiries depend. */
  readonly kind: string;
  readonly position: SavedPosition;
  readonly writes: number;
}

export class CatalogFile {
  private readonly kind: string;

  constructor(private readonly directory: Directory) {
    this.kind = `1 ${directory.limits.evict} ${directory.state.maxAge}`;
  }

  /** Makes it the store's catalog, and brings it up to date. */
  *load(): Task<Catalog | undefined> {
    const { files, layout, knowledge, state } = this.directory;
    const bytes = yield* files.readFile(layout.catalog);
    const frame = bytes && readFrame<CatalogHeader>(bytes);
    if (typeof frame !== "object" || frame.header.kind !== this.kind) return undefined;
    // At once, so that it gets the records that the store reads or writes during the replay.
    const catalog = (knowledge.catalog = new Catalog(state.maxAge, new ItemTable(frame.body)));
    catalog.writes = frame.header.writes;
    yield* knowledge.journal.replay(files, fromSaved(frame.header.position), (record) => knowledge.note(record));
    catalog.complete = knowledge.catalog === catalog;
    return catalog.complete ? catalog : undefined;
  }

  /** Saves the store's catalog if it has had `changes`. Never fails. */
  *saveAfter(changes: number): Task<void> {
    const { files, layout, knowledge, work } = this.directory;
    const { catalog, journal } = knowledge;
    const { position } = journal;
    // Without a landmark, the journal of a directory that was made anew could pass for this one.
    if (!catalog?.complete || catalog.checking > 0 || !position?.landmark) return;
    if (catalog.count < FEW || catalog.unsaved < Math.max(FEW, changes)) return;
    catalog.unsaved = 0;
    const header: CatalogHeader = { kind: this.kind, position: toSaved(position), writes: catalog.writes };
    const path = work.pathFor(idOf(""), newNonce(), "set", ".catalog");
    try {
      yield* files.create(path, writeFrame(header, catalog.items.buffer));
      yield* files.rename(path, layout.catalog);
    } catch {
      yield* quietly(files.remove(path));
    }
  }

  /** Never fails. */
  remove(): Task<void> {
    const { files, layout } = this.directory;
    return quietly(files.remove(layout.catalog));
  }
}
