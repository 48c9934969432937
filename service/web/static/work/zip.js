// A zip of text files, stored without compression. In it they keep the names that a glider needs.

const FIRST_OF_1980 = 0x21;

export function zip(texts) {
  const encoder = new TextEncoder();
  const entries = [];
  const directory = [];
  let offset = 0;
  for (const [name, content] of Object.entries(texts).map((pair) => pair.map((text) => encoder.encode(text)))) {
    const sizes = [...long(crc32(content)), ...long(content.length), ...long(content.length), ...short(name.length)];
    const header = [...[20, 0, 0, 0, FIRST_OF_1980].flatMap(short), ...sizes, ...short(0)];
    const entry = Uint8Array.from([...long(0x04034b50), ...header, ...name, ...content]);
    directory.push(...long(0x02014b50), ...short(20), ...header, ...Array(10).fill(0), ...long(offset), ...name);
    entries.push(entry);
    offset += entry.length;
  }
  const counts = [0, 0, entries.length, entries.length].flatMap(short);
  const end = [...long(0x06054b50), ...counts, ...long(directory.length), ...long(offset), ...short(0)];
  return new Blob([...entries, Uint8Array.from([...directory, ...end])], { type: "application/zip" });
}

const short = (number) => [number & 255, (number >>> 8) & 255];

const long = (number) => [...short(number), ...short(number >>> 16)];

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc;
}
