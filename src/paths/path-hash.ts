import { isList, type Path, type Token } from "./path.js";

/** FNV-1a over a key. It only feeds a frequency sketch, so a collision costs accuracy and nothing else. */
export function hashPath(prefix: string | undefined, path: Path): number {
  let hash = 0x811c9dc5;
  const mix = (token: Token): void => {
    const text = String(token);
    for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
    hash = Math.imul(hash ^ 0xffff, 0x01000193);
  };
  mix(prefix);
  if (isList(path)) path.forEach(mix);
  else mix(path);
  return hash;
}
