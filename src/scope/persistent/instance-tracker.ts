// What one instance is to one method in a persistent store, as its fields change.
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
  /** As it would be known if its fields had always been as they are, then as it was known at first if that differs. */
  readonly paths: Path[];
  /** What else its results depend on, as places and values in turn. It means the same in every process. */
  readonly findings: unknown[];
  /** The numbers of the services that have replaced others, and that no other process could recognise. */
  readonly strangers: number[];
  readonly services: Map<string, SearchedService>;
}

export class InstanceTracker {
  readonly snapshot: Snapshot;
  /** How often the facts have changed. */
  changes = 0;
  /** The fields that count as they are now, and not as in the snapshot. */
  private readonly refrozen = new Map<FieldName, FrozenField | undefined>();

  /** `onlyChanges` is for `scope: "instance"`, which vouches for the services and the fields that the method does not read. */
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
    // The snapshot may be older than this method's first call.
    const atFirst = fields.first ? undefined : fields.survey(asItWas(self, snapshot), new Observations(), false).facts;
    const seen = new Observations();
    const survey = fields.survey(self, seen, runJustEnded);
    const services = searchServices(self, fields, survey, reading);
    const { facts } = survey;
    // The snapshot has neither the instance's text nor what is in its services.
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
    // Once, since a counter may be inside it too.
    const justMoved = (field: FieldName): boolean =>
      latest.some((place) => `${place}.`.startsWith(`this.${String(field)}.`));
    for (const field of moved)
      if (!refrozen.has(field) || justMoved(field)) refrozen.set(field, freeze(self, field, this.reading));
  }

  /** Whether a change needs no new snapshot of its field: `describe` reads text afresh, and findings count apart. */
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
