// The values of a NumPy .npy file, as the service writes them: little-endian, and in C order.

const TYPES = {
  f8: Float64Array,
  f4: Float32Array,
  i8: BigInt64Array,
  i4: Int32Array,
  i2: Int16Array,
  i1: Int8Array,
  u1: Uint8Array,
  b1: Uint8Array,
};
const HEADER_START = 10;

export function readNpy(buffer) {
  const start = HEADER_START + new DataView(buffer).getUint16(8, true);
  const header = new TextDecoder().decode(buffer.slice(HEADER_START, start));
  const Type = TYPES[/'descr': '[<|](\w+)'/.exec(header)?.[1]];
  if (!Type || !header.includes("'fortran_order': False"))
    throw new Error(`The chart cannot draw an array of ${header}`);
  const values = new Type(buffer, start);
  return Type === BigInt64Array ? Float64Array.from(values, Number) : values;
}
