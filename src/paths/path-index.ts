/*
 * A map from paths to items that builds no string and computes no hash of its own.
 *
 * Lists live in a trie that forks only where two stored lists differ. A lookup follows the forks, reading one token
 * at each, and then compares the whole path with the one leaf that it reaches. A position forks at most once on the
 * way down, so no input can make a lookup cost more than its own length, and there are no collisions to resolve.
 */
import { firstDifference, isList, samePath, type Path, type Token } from "./path.js";
import { hashable } from "./text-map.js";

const PAST_THE_END = Symbol();

/**
 * V8 links each table that a Map outgrows to the next. Once one of them is in the old generation, all later ones
 * survive minor collections, with every key that they ever held. Moving to a new Map now and then cuts the chain.
 * It is no use for a Map so large that its items grow old anyway.
 */
const DELETIONS_PER_MAP = 50_000;
const LARGEST_MOVED = 8_000;

class Fork<Item> {
  readonly children = new Map<Token, Item | Fork<Item>>();

  constructor(readonly position: number) {}

  /** The token of `path` that this fork tells apart. */
  choice(path: readonly Token[]): Token {
    return this.position < path.length ? path[this.position] : PAST_THE_END;
  }
}

/** Any position where two lists differ will do. A number is the cheapest token to look up, and is often an id. */
function forkPosition(a: readonly Token[], b: readonly Token[]): number {
  const numeric = a.findIndex((token, position) => typeof token === "number" && token !== b[position]);
  return numeric >= 0 ? numeric : firstDifference(a, b);
}

export class PathIndex<Item extends { readonly path: Path }> {
  protected singles: Map<Token | bigint, Item> | undefined = undefined;
  private deletions = 0;
  private root: Item | Fork<Item> | undefined = undefined;

  get(path: Path): Item | undefined {
    return isList(path) ? this.getList(path) : this.singles?.get(hashable(path));
  }

  private getList(path: readonly Token[]): Item | undefined {
    let node = this.root;
    while (node instanceof Fork) node = node.children.get(node.choice(path));
    return node !== undefined && samePath(node.path, path) ? node : undefined;
  }

  /** Adds `item`, in place of any with the same path. */
  set(item: Item): void {
    const { path } = item;
    if (!isList(path)) {
      (this.singles ??= new Map()).set(hashable(path), item);
      return;
    }
    let parent: Fork<Item> | undefined;
    let node = this.root;
    while (node instanceof Fork) {
      parent = node;
      node = node.children.get(node.choice(path));
    }
    if (node === undefined || samePath(node.path, path)) return this.attach(parent, path, item);
    const otherPath = node.path as readonly Token[];
    const fork = new Fork<Item>(forkPosition(otherPath, path));
    fork.children.set(fork.choice(otherPath), node).set(fork.choice(path), item);
    this.attach(parent, path, fork);
  }

  /** Removes the item at `path`, which must be there. */
  delete(path: Path): void {
    if (!isList(path)) {
      const singles = this.singles!;
      singles.delete(hashable(path));
      if (++this.deletions < DELETIONS_PER_MAP) return;
      this.deletions = 0;
      if (singles.size <= LARGEST_MOVED) this.singles = new Map(singles);
      return;
    }
    let grandparent: Fork<Item> | undefined;
    let parent: Fork<Item> | undefined;
    for (let node = this.root; node instanceof Fork; node = node.children.get(node.choice(path))) {
      grandparent = parent;
      parent = node;
    }
    if (parent === undefined) {
      this.root = undefined;
      return;
    }
    parent.children.delete(parent.choice(path));
    if (parent.children.size === 1) this.attach(grandparent, path, parent.children.values().next().value!);
  }

  items(): Item[] {
    const items = [...(this.singles?.values() ?? [])];
    const pending = this.root === undefined ? [] : [this.root];
    for (const node of pending) {
      if (node instanceof Fork) for (const child of node.children.values()) pending.push(child);
      else items.push(node);
    }
    return items;
  }

  private attach(parent: Fork<Item> | undefined, path: readonly Token[], node: Item | Fork<Item>): void {
    if (parent === undefined) this.root = node;
    else parent.children.set(parent.choice(path), node);
  }
}
