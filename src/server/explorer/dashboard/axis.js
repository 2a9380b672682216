// Where a chart puts a number, and which numbers it labels.

/**
 * @typedef {object} Axis
 * @property {string} title
 * @property {(value: number) => string} label
 * @property {"linear" | "log" | "time"} [scale] Time is in milliseconds since 1970.
 */

/** @typedef {{place: (value: number) => number, ticks: [number, string][]}} Scale */

const DAY_MS = 86_400_000;

/**
 * @param {Axis} axis
 * @param {number[]} values All that must fit.
 * @param {[number, number]} ends In pixels.
 * @param {number} count About how many labels there is room for.
 * @returns {Scale}
 */
export function fit({ scale = "linear", label }, values, [start, end], count) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (low === high) [low, high] = scale === "log" ? [low / 2, high * 2] : [low, high + (Math.abs(high) || 1)];
  const warp = scale === "log" ? Math.log : (/** @type {number} */ value) => value;
  const ticks = { linear: evenTicks, log: logTicks, time: dateTicks }[scale](low, high, count);
  const [from, to] = [warp(Math.min(low, ...ticks)), warp(Math.max(high, ...ticks))];
  const name = (/** @type {number} */ tick) => {
    if (scale !== "time") return label(tick);
    return label(tick).slice(
      0,
      ticks.every((it) => label(it).endsWith("01-01")) ? 4 : high - low > 90 * DAY_MS ? 7 : 10,
    );
  };
  return {
    place: (value) => start + ((warp(value) - from) / (to - from)) * (end - start),
    ticks: ticks.map((tick) => [tick, name(tick)]),
  };
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} count
 * @returns {number[]} Round numbers that enclose both.
 */
function evenTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((it) => it * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} count
 * @returns {number[]}
 */
function logTicks(low, high, count) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Array.from({ length: last - first + 1 }, (_, index) => 10 ** (first + index));
  const within = (/** @type {number[]} */ steps) =>
    decades.flatMap((it) => steps.map((step) => it * step)).filter((it) => it >= low * 0.999 && it <= high * 1.001);
  const ticks =
    [
      [1, 2, 3, 5, 7],
      [1, 2, 5],
      [1, 3],
    ]
      .map(within)
      .find((it) => it.length <= count + 1) ?? within([1]);
  return ticks.length < 2
    ? [low, high]
    : ticks.filter((_, index) => index % Math.ceil(ticks.length / (count + 1)) === 0);
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} count
 * @returns {number[]} The starts of years or months between them.
 */
function dateTicks(low, high, count) {
  const months = (high - low) / (30.4 * DAY_MS);
  if (months < 3) return [low, high];
  const step = [1, 3, 6, 12, 24, 60, 120].find((it) => months / it <= count) ?? 240;
  const first = Math.floor((new Date(low).getUTCFullYear() * 12) / step) * step;
  const starts = Array.from({ length: Math.ceil((months + 12) / step) + 2 }, (_, it) => first + it * step);
  return starts.map((it) => Date.UTC(Math.floor(it / 12), it % 12)).filter((it) => it >= low && it <= high);
}
