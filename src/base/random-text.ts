/** Text that no other process has. Not for the top level of a module, where some hosts give no random numbers. */
export function randomText(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(3)), (part) => part.toString(36)).join("-");
}
