import { isPair } from "./packed.js";
import type { Path } from "./path.js";
import { PathIndex } from "./path-index.js";

const PAGE_BITS = 5;
const PAGE_SIZE = 2 ** PAGE_BITS;
/** A page is added only while there are so many items for each, the first few aside. They then cost what a Map does. */
const FEWEST_PER_PAGE = 8;
const FREE_PAGES = 4;

/**
 * An index of packed paths. The cells of a grid are used beside their neighbours, which a large Map scatters over more
 * memory than the processor's cache holds. So pairs lie in pages, as long as those fill up.
 */
export class PackedIndex<Item extends { readonly path: Path }> extends PathIndex<Item> {
  private pages: Map<number, (Item | undefined)[]> | undefined = undefined;
  private inPages = 0;

  override get(path: Path): Item | undefined {
    return (isPair(path) ? this.pages?.get(path >> PAGE_BITS)?.[path & (PAGE_SIZE - 1)] : undefined) ?? super.get(path);
  }

  override set(item: Item): void {
    const { path } = item;
    if (!isPair(path)) return super.set(item);
    const pages = (this.pages ??= new Map<number, (Item | undefined)[]>());
    let page = pages.get(path >> PAGE_BITS);
    const mayHavePage =
      page !== undefined || pages.size < FREE_PAGES + (this.inPages + (this.singles?.size ?? 0)) / FEWEST_PER_PAGE;
    // A pair that got no page when it was added is replaced where it is, or its path would have two items.
    if (!mayHavePage || super.get(path) !== undefined) return super.set(item);
    if (page === undefined) pages.set(path >> PAGE_BITS, (page = new Array<Item | undefined>(PAGE_SIZE)));
    if (page[path & (PAGE_SIZE - 1)] === undefined) this.inPages++;
    page[path & (PAGE_SIZE - 1)] = item;
  }

  override delete(path: Path): void {
    if (!isPair(path)) return super.delete(path);
    const page = this.pages!.get(path >> PAGE_BITS);
    if (page?.[path & (PAGE_SIZE - 1)] === undefined) return super.delete(path);
    page[path & (PAGE_SIZE - 1)] = undefined;
    this.inPages--;
    if (!page.some(Boolean)) this.pages!.delete(path >> PAGE_BITS);
  }

  override items(): Item[] {
    return super.items().concat([...(this.pages?.values() ?? [])].flat().filter((item) => item !== undefined));
  }
}
