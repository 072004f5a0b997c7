/** 32 hex digits that nobody else draws. They need not be secret, so a host without Web Crypto does without. */
export function newToken(): string {
  const words = new Uint32Array(4);
  const random = (globalThis.crypto as typeof crypto | undefined)?.getRandomValues(words);
  return Array.from(random ?? words.map(() => Math.random() * 2 ** 32), (word) =>
    word.toString(16).padStart(8, "0"),
  ).join("");
}
