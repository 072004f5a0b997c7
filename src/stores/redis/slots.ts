const SLOTS = 16_384;
const CRC16_POLYNOMIAL = 0x1021;

/** The Cluster slot of `key`: the CRC-16 (XMODEM) of what stands in its first braces, or else of all of it. */
export function slotOf(key: string): number {
  const open = key.indexOf("{");
  const close = open < 0 ? -1 : key.indexOf("}", open);
  let crc = 0;
  for (const byte of Buffer.from(close > open + 1 ? key.slice(open + 1, close) : key)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ CRC16_POLYNOMIAL : crc << 1;
  }
  return crc & (SLOTS - 1);
}
