import { copyToKeep, isWorthRemembering } from "../../keys/key-strings.js";
import { digestPath, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import type { Judge } from "../contract/entry.js";
import { lifeFrom, type Life, type MemoryEntry } from "../memory/key-space.js";
import type { TopLayer } from "./top-layer.js";

/** So many paths are remembered before the first look for those that the layer has dropped. */
const FIRST_SWEEP = 64;

/** A path and its key, with all that a hit needs of its entry. */
export interface Slot {
  readonly path: Path;
  readonly key: string;
  /** May be served for as long as it stays in the layer and is younger than `life`. */
  trusted: MemoryEntry | undefined;
  life: Life;
  promised: boolean;
}

/**
 * Leads from the arguments of one function, in one scope, to its entries in a memory layer: with one lookup, and no
 * digest. It remembers as many paths as the layer holds, and at most as many again.
 */
export class LayerIndex {
  private slots = new PathIndex<Slot>();
  private room = FIRST_SWEEP;

  constructor(
    readonly layer: TopLayer,
    private readonly prefix: string,
    private readonly judge: Judge,
  ) {}

  slotOf(path: Path): Slot {
    return this.slots.get(path) ?? this.newSlot(path);
  }

  /** The entry that a caller gets, if it is in the layer and needs nothing else. It is counted as a read. */
  hit(slot: Slot): MemoryEntry | undefined {
    const { layer } = this;
    const now = Date.now();
    if (!layer.isDirect(slot.key, now)) return undefined;
    let held = slot.trusted;
    if (held?.space === undefined || !held.isYoungerThan(slot.life, now)) held = this.lookUp(slot, now);
    if (held !== undefined) layer.countHit(held);
    return held;
  }

  private lookUp(slot: Slot, now: number): MemoryEntry | undefined {
    const { layer, judge } = this;
    const held = layer.find(slot.key);
    slot.trusted = undefined;
    if (held?.stamp === undefined) return undefined;
    slot.promised = held.stamp.promised;
    slot.life = lifeFrom(Math.min(judge.lifeOf(held.stamp), layer.maxAge));
    if (!held.isYoungerThan(slot.life, now) || !judge.trusts(held)) return undefined;
    if (judge.trustLasts) slot.trusted = held;
    return held;
  }

  private newSlot(path: Path): Slot {
    const isKept = isWorthRemembering(path);
    const key = this.prefix + digestPath(this.prefix, path);
    const slot = {
      path: isKept ? copyToKeep(path) : undefined,
      key,
      trusted: undefined,
      life: undefined,
      promised: false,
    };
    if (isKept && --this.room < 0) this.sweep();
    if (isKept) this.slots.set(slot);
    return slot;
  }

  private sweep(): void {
    const kept = this.slots.items().filter(({ key }) => this.layer.find(key));
    this.slots = new PathIndex();
    for (const slot of kept) this.slots.set(slot);
    this.room = Math.max(FIRST_SWEEP, kept.length);
  }
}
