const HostBuffer = globalThis.Buffer as typeof Buffer | undefined;

/** So many arguments are safe in one call on any engine. */
const BYTES_AT_ONCE = 4096;

export function toBase64(bytes: Uint8Array): string {
  if (HostBuffer) return HostBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
  let binary = "";
  for (let at = 0; at < bytes.length; at += BYTES_AT_ONCE) {
    binary += String.fromCharCode(...bytes.subarray(at, at + BYTES_AT_ONCE));
  }
  return btoa(binary);
}

/** Text that is not base64 gives bytes that are no frame. */
export function fromBase64(text: string): Uint8Array {
  if (HostBuffer) return HostBuffer.from(text, "base64");
  let binary: string;
  try {
    binary = atob(text);
  } catch {
    return new Uint8Array();
  }
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}
