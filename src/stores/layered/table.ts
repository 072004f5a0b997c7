import type { Reporter } from "../../base/reporter.js";
import { KeyStrings, KnownKey } from "../../keys/key-strings.js";
import type { Path } from "../../paths/path.js";
import type { Engine } from "../contract/engine.js";
import { lifeFrom, type Entry, type Life } from "../contract/entry.js";
import { Table, type Hit, type TableTerms } from "../contract/table.js";
import type { MemoryEntry } from "../memory/key-space.js";
import type { TopLayer } from "./top-layer.js";

/** So many paths are remembered before the first look for those that the layer has dropped. */
const FIRST_SWEEP = 64;

/** A path and its key, with all that a hit needs. */
class Slot extends KnownKey implements Hit {
  /** May be served for as long as it stays in the layer and is younger than `life`. */
  held: MemoryEntry | undefined = undefined;
  life: Life = undefined;
  /** As on the stamp, which is seldom in the processor's cache. */
  promised = false;

  get value(): unknown {
    return this.held!.value;
  }
}

/**
 * A table in a layered store whose fastest layer is memory. It leads from the arguments to the entry in that layer with
 * one lookup, and no digest. It remembers as many paths as the layer holds, and at most as many again.
 */
export class LayeredTable<Terms extends TableTerms> extends Table<Terms> {
  private readonly slots: KeyStrings<Slot>;
  // Each step from one object to the next shows in the time of a hit, so these are at hand.
  private readonly functionReporter: Reporter;
  /** Neither the function nor the store has a listener of its own. */
  private readonly isUnheard: boolean;
  /** `key` is asked right after `hit` has declined. A path that is too long for a slot would be digested twice. */
  private declined: { readonly path: Path; readonly key: string } | undefined = undefined;

  constructor(
    engine: Engine,
    terms: Terms,
    private readonly layer: TopLayer,
  ) {
    super(engine, terms);
    this.slots = new KeyStrings(Slot, FIRST_SWEEP, ({ key }) => layer.find(key));
    this.functionReporter = terms.reporter;
    this.isUnheard = !terms.reporter.listening && !engine.state.reporter.listening;
  }

  override key(path: Path): string {
    const { declined } = this;
    this.declined = undefined;
    if (declined !== undefined && declined.path === path) return declined.key;
    return (this.slots.get(path) ?? this.slots.add(this.terms.prefix, path)).key;
  }

  override hit(path: Path): Hit | undefined {
    if (!this.isUnheard) return undefined;
    const { layer } = this;
    // As in `key`. A method for both would be compiled together with the digest, and then be too large to inline.
    const slot = this.slots.get(path) ?? this.slots.add(this.terms.prefix, path);
    const { held } = slot;
    const now = Date.now();
    if (!layer.isDirect(slot.key, now)) return this.decline(path, slot);
    // An entry that has left the layer has lost its stamp.
    if (held?.stamp === undefined || !held.isYoungerThan(slot.life, now))
      return this.lookUp(slot, now) ?? this.decline(path, slot);
    layer.countHit(held);
    this.functionReporter.hits++;
    return slot;
  }

  override hasAtHand(key: string, accepts: (entry: Entry) => boolean): boolean {
    const { layer } = this;
    const now = Date.now();
    const held = layer.isDirect(key, now) && layer.find(key);
    if (!held || !held.isYoungerThan(lifeFrom(layer.maxAge), now) || !accepts(held)) return false;
    layer.countHit(held);
    return true;
  }

  private decline(path: Path, { key }: Slot): undefined {
    this.declined = { path, key };
  }

  /** The layer's entry, if it may be served. `slot` keeps it, unless the terms want to be asked at each hit. */
  private lookUp(slot: Slot, now: number): Hit | undefined {
    const { layer, terms } = this;
    const held = layer.find(slot.key);
    slot.held = undefined;
    if (held?.stamp === undefined) return undefined;
    const life = lifeFrom(Math.min(terms.lifeOf(held.stamp), layer.maxAge));
    if (!held.isYoungerThan(life, now) || !terms.trusts(held, this)) return undefined;
    if (terms.trustLasts) Object.assign(slot, { held, life, promised: held.promised });
    layer.countHit(held);
    this.functionReporter.hits++;
    return held;
  }
}
