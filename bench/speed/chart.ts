// Draws each library's time as a bar, against ours, on a logarithmic scale.

export interface Comparison {
  readonly title: string;
  /** Ours comes first. */
  readonly times: readonly (readonly [library: string, time: number])[];
}

const WIDTH = 720;
const LEFT = 190;
const ROW = 20;
const GAP = 14;
const [LEAST, MOST] = [0.25, 256];
const TICKS = [0.25, 1, 4, 16, 64, 256];

const xOf = (ratio: number): number =>
  Math.round(
    LEFT + ((WIDTH - LEFT - 50) * Math.log(Math.min(Math.max(ratio, LEAST), MOST) / LEAST)) / Math.log(MOST / LEAST),
  );
const text = (x: number, y: number, content: string, attributes = ""): string =>
  `<text x="${x}" y="${y}" ${attributes}>${content.replaceAll("`", "")}</text>`;

export function chartOf(comparisons: readonly Comparison[]): string {
  const parts: string[] = [];
  let y = 44;
  for (const { title, times } of comparisons) {
    parts.push(text(10, (y += ROW), title, 'font-weight="bold"'));
    for (const [i, [library, time]] of times.entries()) {
      const ratio = time / times[0]![1];
      const [x, colour] = [xOf(ratio), i === 0 ? "#0b6bcb" : "#9aa5b1"];
      parts.push(
        text(LEFT - 8, (y += ROW), library, 'text-anchor="end"'),
        `<rect x="${LEFT}" y="${y - 12}" width="${Math.max(1, x - LEFT)}" height="15" fill="${colour}"/>`,
        text(x + 5, y, ratio < 10 ? ratio.toFixed(1) : ratio.toFixed(0)),
      );
    }
    y += GAP;
  }
  const grid = TICKS.flatMap((tick) => [
    `<line x1="${xOf(tick)}" x2="${xOf(tick)}" y1="46" y2="${y}" stroke="#e4e7eb"/>`,
    text(xOf(tick), 42, `${tick}×`, 'text-anchor="middle" fill="#52606d"'),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(
      10,
      20,
      "Time for one call, against memostash. Shorter is quicker, and the scale is logarithmic.",
      'font-size="13"',
    ),
    ...grid,
    ...parts,
    "</svg>\n",
  ].join("\n");
}
