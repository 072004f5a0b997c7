// Caching methods and getters. Run with `npx tsx examples/class-methods.ts`.
import { Cached, cacheOf, memoryStore, type Store } from "memostash";

class Library {
  private readonly books = new Map<string, string>();

  constructor(
    readonly name: string,
    private readonly store: Store,
  ) {}

  add(title: string, text: string) {
    this.books.set(title, text);
    cacheOf(this, "index").invalidate();
    cacheOf(this, "search").clear();
  }

  /** Each word, with the titles that have it. Built on first use, once for each library. */
  @Cached
  get index() {
    console.log(`  (indexing ${this.name})`);
    const index = new Map<string, string[]>();
    for (const [title, text] of this.books) {
      for (const word of new Set(text.toLowerCase().split(" "))) index.set(word, [...(index.get(word) ?? []), title]);
    }
    return index;
  }

  // The store is injected, and "Whale" shares its entry with "whale".
  @Cached({ store: (self) => self.store, key: (prefix) => prefix.toLowerCase(), maxAge: "10m" })
  search(prefix: string) {
    console.log(`  (searching ${this.name})`);
    const matches = [...this.index].filter(([word]) => word.startsWith(prefix.toLowerCase()));
    return [...new Set(matches.flatMap(([, titles]) => titles))].sort(Library.collator("en").compare);
  }

  @Cached
  static collator(locale: string) {
    return new Intl.Collator(locale);
  }
}

function report(library: Library, prefix: string) {
  console.log(`${library.name}, "${prefix}": ${library.search(prefix).join(", ") || "nothing"}`);
}

const store = memoryStore({ maxN: 1000 });
const harbour = new Library("Harbour", store);
const hill = new Library("Hill", store);
harbour.add("Tides", "the whale follows the tide");
hill.add("Paths", "the path follows the ridge");

report(harbour, "whale");
report(harbour, "Whale");
// One store, but each instance has its own results.
report(hill, "whale");

harbour.add("Songs", "whales sing");
report(harbour, "whale");
