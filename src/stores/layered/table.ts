import { hasSubscribers, type Reporter } from "../../base/reporter.js";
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
  /** The entry that was last served from here. */
  held: MemoryEntry | undefined = undefined;
  /** Whether `held` may be served again without asking, while it is in the layer and younger than `life`. */
  isTrusted = false;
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
  private readonly prefix: string;
  private readonly functionReporter: Reporter;
  /** Neither the function nor the store has a listener of its own. */
  private readonly isUnheard: boolean;

  constructor(
    engine: Engine,
    terms: Terms,
    private readonly layer: TopLayer,
  ) {
    super(engine, terms);
    this.slots = new KeyStrings(Slot, FIRST_SWEEP, ({ key }) => layer.find(key));
    this.prefix = terms.prefix;
    this.functionReporter = terms.reporter;
    this.isUnheard = !terms.reporter.listening && !engine.state.reporter.listening;
  }

  override key(path: Path): string {
    return this.slots.of(this.prefix, path).key;
  }

  override hit(path: Path): Hit | undefined {
    if (!this.isUnheard || hasSubscribers()) return undefined;
    const { layer } = this;
    const slot = this.slots.of(this.prefix, path);
    const { held } = slot;
    const now = Date.now();
    if (!layer.isDirect(slot.key, now)) return undefined;
    // An entry that has left the layer has lost its stamp.
    const isStillGood = slot.isTrusted && held!.stamp !== undefined && held!.isYoungerThan(slot.life, now);
    if (!isStillGood && !this.refill(slot, now)) return undefined;
    layer.countHit(slot.held!);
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

  /** Puts the layer's entry in `slot`, if there is one that may be served. */
  private refill(slot: Slot, now: number): boolean {
    const { layer, terms } = this;
    const held = layer.find(slot.key);
    slot.held = undefined;
    slot.isTrusted = false;
    if (held?.stamp === undefined) return false;
    const life = lifeFrom(Math.min(terms.lifeOf(held.stamp), layer.maxAge));
    if (!held.isYoungerThan(life, now) || !terms.trusts(held, this)) return false;
    slot.held = held;
    slot.isTrusted = terms.trustLasts;
    slot.life = life;
    slot.promised = held.promised;
    return true;
  }
}
