import { isPair } from "./packed.js";
import type { Path } from "./path.js";
import { PathIndex } from "./path-index.js";

const PAGE_BITS = 5;
const PAGE_SIZE = 2 ** PAGE_BITS;
/** A page is added only while there are so many pairs for each, the first few aside. They then cost what a Map does. */
const FEWEST_PER_PAGE = 8;
const FREE_PAGES = 4;

/**
 * An index of packed paths. The cells of a grid are used beside their neighbours, which a large Map scatters over more
 * memory than the processor's cache holds. So pairs lie in pages, as long as those fill up.
 */
export class PackedIndex<Item extends { readonly path: Path }> extends PathIndex<Item> {
  private pages: Map<number, (Item | undefined)[]> | undefined = undefined;
  private pairs = 0;

  override get(path: Path): Item | undefined {
    return (isPair(path) ? this.pages?.get(path >> PAGE_BITS)?.[path & (PAGE_SIZE - 1)] : undefined) ?? super.get(path);
  }

  /** For an item whose path has none yet. */
  override set(item: Item): void {
    const { path } = item;
    if (!isPair(path)) return super.set(item);
    const pages = (this.pages ??= new Map<number, (Item | undefined)[]>());
    let page = pages.get(path >> PAGE_BITS);
    if (page === undefined && pages.size < FREE_PAGES + this.pairs / FEWEST_PER_PAGE) {
      pages.set(path >> PAGE_BITS, (page = new Array<Item | undefined>(PAGE_SIZE)));
    }
    this.pairs++;
    if (page === undefined) super.set(item);
    else page[path & (PAGE_SIZE - 1)] = item;
  }

  override delete(path: Path): void {
    if (!isPair(path)) return super.delete(path);
    this.pairs--;
    const page = this.pages!.get(path >> PAGE_BITS);
    if (page?.[path & (PAGE_SIZE - 1)] === undefined) return super.delete(path);
    page[path & (PAGE_SIZE - 1)] = undefined;
    if (!page.some(Boolean)) this.pages!.delete(path >> PAGE_BITS);
  }

  override items(): Item[] {
    return super.items().concat([...(this.pages?.values() ?? [])].flat().filter((item) => item !== undefined));
  }
}
