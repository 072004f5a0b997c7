// Reads what is known of each entry without decoding its value.
import { basename } from "node:path";
import type { Layout } from "../stores/disk/layout.js";
import { OpenStore, type Sighting } from "./open-store.js";
import { dateOf, finish, statusOf, type EntryRecord } from "./records.js";
import type { Target } from "./target.js";

export function recordOf(layout: Layout, file: Sighting): EntryRecord {
  const { header } = file;
  return {
    key: header?.key ?? null,
    function: header?.stamp?.name ?? null,
    version: header?.stamp?.version ?? null,
    tags: header?.tags ?? [],
    status: file.state === "whole" ? statusOf(header!) : file.state,
    size: file.size,
    storedAt: dateOf(header?.storedAt),
    usedAt: new Date(file.usedAt / 1000),
    expiresAt: dateOf(header?.expiresAt),
    file: basename(layout.entry(file.id)),
    extension: layout.extension,
  };
}

/** Visits every entry of every store, dead ones too, and changes nothing. */
export function survey(target: Target, visit: (entry: EntryRecord) => void): void {
  target.database?.survey(({ record }) => visit(record));
  surveyFiles(target, (file, { layout }) => visit(recordOf(layout, file)));
}

export function surveyFiles({ layouts, progress }: Target, visit: (file: Sighting, store: OpenStore) => void): void {
  for (const layout of layouts) {
    const store = new OpenStore(layout, progress, { dry: true });
    for (const id of finish(store.entries.ids())) {
      const file = finish(store.sight(id));
      if (file) visit(file, store);
      progress.countRead();
    }
  }
}
