// Works out what identifies one instance in a persistent store, for one method, and keeps that up to date as the
// instance's fields change.
import { flatten, type Reading } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import type { Path } from "../../paths/path.js";
import type { FieldName } from "../../values/fields.js";
import type { FollowedFields } from "../fields/followed-fields.js";
import { Observations } from "../fields/observations.js";
import { searchServices, type SearchedService } from "../fields/services.js";
import { nestedText } from "./nested-text.js";
import {
  asItWas,
  describe,
  fieldValue,
  freeze,
  observeText,
  takeSnapshot,
  type FrozenField,
  type Snapshot,
} from "./snapshot.js";

export interface InstanceState {
  readonly seen: Observations;
  /**
   * The instance as key material. The first path describes it as it is now. If a field has changed since the snapshot,
   * a second path describes it with the snapshot's data, so that invalidations by unchanged instances still reach it.
   */
  readonly paths: Path[];
  /**
   * A finding is an "indirect" fact with a primitive value, such as the token inside a client. Results depend on
   * findings, but `paths` do not show them. Places and values alternate, as in `["this.api.token", "abc"]`, and mean
   * the same in every process.
   */
  readonly findings: unknown[];
  /**
   * A stranger is a service that was put into a field after the snapshot, and in which no user or credential tells
   * other processes what it is. These are the strangers' identities. An instance with one keeps its results to itself.
   */
  readonly strangers: number[];
  readonly services: Map<string, SearchedService>;
}

export class InstanceTracker {
  readonly snapshot: Snapshot;
  /** How often the facts have changed. */
  changes = 0;
  /** The fields that have changed since the snapshot, frozen again with their newer values. */
  private readonly refrozen = new Map<FieldName, FrozenField | undefined>();

  /**
   * `onlyChanges` is set by `scope: "instance"`, with which the user says that the instance's own data identifies it.
   * Beyond that data, only changes to the fields that the method may read then count.
   */
  constructor(
    self: object,
    readonly fields: FollowedFields,
    private readonly reading: Reading,
    private readonly onlyChanges: boolean,
  ) {
    this.snapshot = takeSnapshot(self, reading);
  }

  stateOf(self: object, runJustEnded: boolean): InstanceState {
    const { fields, snapshot, reading } = this;
    // Another method may have taken the snapshot earlier. Changes count from then, so the first facts are read from it.
    const atFirst = fields.first ? undefined : fields.survey(asItWas(self, snapshot), new Observations(), false).facts;
    const seen = new Observations();
    const survey = fields.survey(self, seen, runJustEnded);
    const services = searchServices(self, fields, survey, reading);
    const { facts } = survey;
    // The snapshot has no string fields and nothing from inside services, so those facts start from their values now.
    if (atFirst) {
      const unfrozen = [...facts].filter(([, { field, type }]) => type === "indirect" || !snapshot.fields.has(field));
      fields.first = new Map([...[...atFirst].filter(([, { type }]) => type !== "indirect"), ...unfrozen]);
    }
    const latest = fields.update(facts);
    if (latest.length > 0) this.changes++;
    observeText(self, snapshot.fields, seen);

    const changes = fields.changes.filter(
      (place) => !this.onlyChanges || fields.plan.mayRead(fields.fieldsAt([place])[0]!),
    );
    this.refreeze(self, changes, latest);
    const paths = [flatten(describe(self, snapshot.fields), reading)];
    if (this.refrozen.size > 0) {
      const current = [...new Map([...snapshot.fields, ...this.refrozen])].filter(([, frozen]) => frozen);
      paths.unshift(flatten(describe(self, new Map(current as [FieldName, FrozenField][])), reading));
    }

    const findings: unknown[] = [];
    const strangers: number[] = [];
    for (const place of [...new Set([...changes, ...(this.onlyChanges ? [] : facts.keys())])].sort()) {
      const { type, value, field } = facts.get(place) ?? { ...fields.first!.get(place)!, value: undefined };
      if (Object(value) !== value) {
        if (type === "indirect" && (value !== undefined || this.onlyChanges))
          findings.push(place, typeof value === "symbol" ? String(value) : value);
      } else if (changes.includes(place) && (this.onlyChanges || !services.get(place)?.search.identifies)) {
        if (type === "indirect" || this.refrozen.get(field)?.services.length)
          strangers.push(identityOf(value as object));
      }
    }
    return { seen, paths, findings, strangers, services };
  }

  private refreeze(self: object, changes: string[], latest: string[]): void {
    const { fields, refrozen } = this;
    const moved = fields.fieldsAt(changes.filter((place) => !this.isDescribed(self, place)));
    for (const field of refrozen.keys()) if (!moved.includes(field)) refrozen.delete(field);
    // A field is frozen again only when a fact in it has just changed. Freezing it every time would let a counter in
    // the same object change the key.
    const justMoved = (field: FieldName): boolean =>
      latest.some((place) => `${place}.`.startsWith(`this.${String(field)}.`));
    for (const field of moved)
      if (!refrozen.has(field) || justMoved(field)) refrozen.set(field, freeze(self, field, this.reading));
  }

  /**
   * Whether the key shows the change at `place` without its field being frozen again. It does for strings, which
   * `describe` reads afresh, and for indirect facts, which become findings.
   */
  private isDescribed(self: object, place: string): boolean {
    const [then, now] = [this.fields.first!.get(place), this.fields.facts!.get(place)];
    const { field, type } = (now ?? then)!;
    if (type === "indirect" || (type === "shape" && (then?.type === "shape" || (then?.value ?? null) === null) && now))
      return true;
    const frozen = this.snapshot.fields.get(field);
    const value = fieldValue(self, field);
    const isSmall = (!frozen || frozen.text !== undefined) && nestedText(value) !== undefined;
    const isText = typeof (now ? now.value : then!.value) === "string";
    return typeof value === "string" || (isText && isSmall);
  }
}
