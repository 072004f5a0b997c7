import { countText } from "./text.js";

export type Screen = NodeJS.WritableStream & { readonly isTTY?: boolean; readonly columns?: number };

/** In milliseconds. A run shorter than the first shows nothing, and so does not flicker. */
const FIRST_DRAWING = 300;
const REDRAWING = 100;
const ERASE_LINE = "\r\x1b[K";

/** One line on a terminal, and nothing anywhere else. The work never yields, so it is drawn as it is counted. */
export class Progress {
  private expected = 0;
  private read = 0;
  private removed = 0;
  private drawn = false;
  private dueAt: number;

  constructor(
    private readonly screen: Screen,
    env: NodeJS.ProcessEnv,
  ) {
    this.dueAt = screen.isTTY && env.TERM !== "dumb" ? Date.now() + FIRST_DRAWING : Infinity;
  }

  /** Begins a pass over one store. */
  expect(entries: number): void {
    this.expected = entries;
    this.read = 0;
    this.draw();
  }

  countRead(): void {
    this.read++;
    this.draw();
  }

  countRemoved(): void {
    this.removed++;
    this.draw();
  }

  erase(): void {
    if (this.drawn) this.screen.write(ERASE_LINE);
    this.drawn = false;
  }

  private draw(): void {
    const now = Date.now();
    if (now < this.dueAt) return;
    this.dueAt = now + REDRAWING;
    const { expected, read, removed, screen } = this;
    const parts = [
      expected > 0 && `${Math.floor((100 * read) / expected)}% read (${countText(read)} of ${countText(expected)})`,
      removed > 0 && `${countText(removed)} picked for removal`,
    ];
    // A line that wraps cannot be drawn over.
    const room = (screen.columns || 80) - 1;
    screen.write(ERASE_LINE + parts.filter(Boolean).join(", ").slice(0, room));
    this.drawn = true;
  }
}
