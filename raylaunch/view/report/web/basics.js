// Small helpers. The page's scripts are joined into one, in the order that page.py lists them.

const ARRAY_TYPES = { float32: Float32Array, int32: Int32Array, int16: Int16Array, uint8: Uint8Array };

/** The inverse of `_packed` in page.py. */
async function unpack(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let at = 0; at < packed.length; at++) packed[at] = letters.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const arraysStart = 4 + new DataView(buffer).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(buffer.slice(4, arraysStart)), (_, value) =>
    value?.$array
      ? new ARRAY_TYPES[value.$array](buffer.slice(arraysStart + value.start, arraysStart + value.stop))
      : value,
  );
}

/** Strings among the children become text nodes, so users' names are never read as markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(shape, color) {
  const made = element("span", { className: `swatch ${shape}` });
  made.style.background = color;
  return made;
}

const byId = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const radians = (degrees) => (degrees * Math.PI) / 180;
const grouped = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const shortened = (name, letters = 28, end = Math.floor(letters / 3)) =>
  name.length <= letters ? name : `${name.slice(0, letters - end - 3)}...${name.slice(-end)}`;
const rgbOf = (color) => [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));

/** Row `index` of a flat (n, 3) array. */
const triple = (flat, index) => [flat[3 * index], flat[3 * index + 1], flat[3 * index + 2]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const plus = (a, b, times = 1) => [a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/** The least and the greatest of the finite values. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** At most `most` indices, spread evenly over `count`, with the first and the last. */
function spread(count, most) {
  const kept = Math.min(count, most);
  return range(kept).map((at) => Math.floor((at * (count - 1)) / Math.max(kept - 1, 1)));
}

/** Round values between the limits, at most about `most` of them. */
function ticks([low, high], most = 6) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].find((times) => times * power * most >= high - low) * power;
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((at) => +((first + at) * step).toPrecision(12));
}
