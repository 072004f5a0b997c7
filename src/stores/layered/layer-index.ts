import { copyToKeep, isWorthRemembering } from "../../keys/key-strings.js";
import { digestPath, type Path } from "../../paths/path.js";
import { PathIndex } from "../../paths/path-index.js";
import type { Judge } from "../contract/entry.js";
import { lifeFrom, type Life, type MemoryEntry } from "../memory/key-space.js";
import type { TopLayer } from "./top-layer.js";

/** So many paths are remembered before the first look for those that the layer has dropped. */
const FIRST_SWEEP = 64;

export interface LayerHit {
  readonly held: MemoryEntry;
  readonly promised: boolean;
}

/** A path and its key, with all that a hit needs. */
interface Slot {
  /** May be served for as long as it stays in the layer and is younger than `life`. */
  held: MemoryEntry | undefined;
  life: Life;
  /** As on the stamp, which is seldom in the processor's cache. */
  promised: boolean;
  readonly key: string;
  readonly path: Path;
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

  keyOf(path: Path): string {
    return (this.slots.get(path) ?? this.newSlot(path)).key;
  }

  /** For when nobody listens. A hit that needs nothing else, which is counted as a read, or otherwise the key. */
  hitOrKey(path: Path): LayerHit | string {
    const { layer } = this;
    const slot = this.slots.get(path) ?? this.newSlot(path);
    const { held } = slot;
    const now = Date.now();
    if (!layer.isDirect(slot.key, now)) return slot.key;
    // One that has left the layer has lost its stamp.
    if (held?.stamp === undefined || !held.isYoungerThan(slot.life, now)) return this.lookUp(slot, now) ?? slot.key;
    layer.countHit(held);
    return slot as LayerHit;
  }

  private lookUp(slot: Slot, now: number): LayerHit | undefined {
    const { layer, judge } = this;
    const held = layer.find(slot.key);
    slot.held = undefined;
    if (held?.stamp === undefined) return undefined;
    const { promised } = held.stamp;
    const life = lifeFrom(Math.min(judge.lifeOf(held.stamp), layer.maxAge));
    if (!held.isYoungerThan(life, now) || !judge.trusts(held)) return undefined;
    if (judge.trustLasts) Object.assign(slot, { held, life, promised });
    layer.countHit(held);
    return { held, promised };
  }

  private newSlot(path: Path): Slot {
    const isKept = isWorthRemembering(path);
    const key = this.prefix + digestPath(this.prefix, path);
    const slot = {
      held: undefined,
      life: undefined,
      promised: false,
      key,
      path: isKept ? copyToKeep(path) : undefined,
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
