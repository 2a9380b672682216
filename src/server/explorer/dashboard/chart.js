// A chart that is drawn at the width it is given, and read point by point with the pointer or the arrow keys.

import { element } from "../dom.js";
import { fit } from "./axis.js";
/** @import { Axis, Scale } from "./axis.js" */

/** @typedef {[number, number]} Point */

/**
 * @typedef {object} Layer
 * @property {"line" | "dots" | "band"} kind The points of a band go round it.
 * @property {Point[]} points One that is infinite, or 0 on a log scale, lies on the frame.
 * @property {1 | 2 | 3} colour
 * @property {string} [name] For the legend.
 */

/**
 * @typedef {object} Chart
 * @property {Axis} x
 * @property {Axis} y
 * @property {Layer[]} layers
 * @property {{at: Point, text: string}[]} readings In order of x.
 */

const [HEIGHT, LEFT, RIGHT, BOTTOM] = [290, 62, 18, 42];
/** Generous for the labels' font, which cannot be measured before it is drawn. */
const LETTER_WIDTH = 6.8;

/**
 * @param {Chart} chart
 * @returns {HTMLElement}
 */
export function plot(chart) {
  const prompt = "Point at the chart, or use the arrow keys, to read it.";
  const reading = element("p", { className: "reading quiet", ariaLive: "polite" }, prompt);
  const canvas = element("div", {});
  const ariaLabel = `${chart.y.title} against ${chart.x.title}`;
  const root = element("div", { className: "plot", role: "group", ariaLabel, tabIndex: 0 }, canvas, reading);
  const cursor = shape("circle", { class: "cursor", r: 0 });
  let [chosen, places] = [-1, /** @type {Point[]} */ ([])];

  const choose = (/** @type {number} */ index) => {
    chosen = Math.max(0, Math.min(places.length - 1, index));
    const [cx = 0, cy = 0] = places[chosen] ?? [];
    for (const [name, value] of Object.entries({ cx, cy, r: 5 })) cursor.setAttribute(name, String(value));
    reading.textContent = chart.readings[chosen]?.text ?? prompt;
  };
  canvas.onpointermove = canvas.onpointerdown = ({ clientX }) => {
    const gaps = places.map(([x]) => Math.abs(x - clientX + canvas.getBoundingClientRect().left));
    choose(gaps.indexOf(Math.min(...gaps)));
  };
  root.onkeydown = (event) => {
    const next = new Map(Object.entries({ ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: Infinity }));
    if (!next.has(event.key)) return;
    event.preventDefault();
    choose(next.get(event.key) ?? 0);
  };
  let drawn = 0;
  new ResizeObserver(() => {
    if (canvas.clientWidth === 0 || canvas.clientWidth === drawn) return;
    const { svg, place } = draw(chart, (drawn = canvas.clientWidth));
    places = chart.readings.map(({ at }) => place(at));
    svg.append(cursor);
    canvas.replaceChildren(svg);
    if (chosen >= 0) choose(chosen);
  }).observe(root);
  return root;
}

/**
 * The outline of a band.
 * @param {Point[]} lower
 * @param {Point[]} upper
 * @returns {Point[]}
 */
export function between(lower, upper) {
  return [...lower, ...upper.toReversed()];
}

/**
 * @param {Chart} chart
 * @param {number} width
 * @returns {{svg: SVGElement, place: (point: Point) => Point}}
 */
function draw({ x, y, layers }, width) {
  const { keys, top } = legend(layers, width);
  const [right, bottom] = [width - RIGHT, HEIGHT - BOTTOM];
  const values = (/** @type {0 | 1} */ side) =>
    layers
      .flatMap(({ points }) => points.map((point) => point[side]))
      .filter((value) => Number.isFinite([x, y][side]?.scale === "log" ? Math.log(value) : value));
  const across = fit(x, values(0), [LEFT, right], Math.max(3, Math.floor((right - LEFT) / 75)));
  const up = fit(y, values(1), [bottom, top], 6);
  /** @type {(point: Point) => Point} */
  const place = ([a, b]) => [
    Math.max(LEFT, Math.min(right, across.place(a))),
    Math.max(top, Math.min(bottom, up.place(b))),
  ];
  const titled = (/** @type {Axis} */ { title, scale }) => (scale === "log" ? `${title} (log scale)` : title);
  const svg = shape("svg", { width, height: HEIGHT, viewBox: `0 0 ${width} ${HEIGHT}`, "aria-hidden": "true" });
  svg.append(
    shape("rect", { class: "paper", width, height: HEIGHT }),
    ...grid(across, up, [right, top, bottom]),
    text(titled(x), { x: (LEFT + right) / 2, y: HEIGHT - 6, "text-anchor": "middle" }),
    text(titled(y), { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }),
    ...layers.flatMap((layer) => mark(layer, layer.points.map(place))),
    ...keys,
  );
  return { svg, place };
}

/**
 * @param {Scale} across
 * @param {Scale} up
 * @param {[number, number, number]} frame
 * @returns {SVGElement[]}
 */
function grid(across, up, [right, top, bottom]) {
  return [
    ...across.ticks.flatMap(([tick, label]) => [
      shape("path", { class: "rule", d: `M${across.place(tick)} ${top}V${bottom}` }),
      text(label, { x: across.place(tick), y: bottom + 16, "text-anchor": "middle" }),
    ]),
    ...up.ticks.flatMap(([tick, label]) => [
      shape("path", { class: tick === 0 ? "rule zero" : "rule", d: `M${LEFT} ${up.place(tick)}H${right}` }),
      text(label, { x: LEFT - 6, y: up.place(tick) + 4, "text-anchor": "end" }),
    ]),
  ];
}

/**
 * @param {Layer[]} layers
 * @param {number} width
 * @returns {{keys: SVGElement[], top: number}} And where the frame starts below them.
 */
function legend(layers, width) {
  let [x, y] = [0, 8];
  const keys = layers.flatMap((layer) => {
    if (!layer.name) return [];
    const length = 36 + LETTER_WIDTH * layer.name.length;
    if (x > 0 && x + length - 14 > width) [x, y] = [0, y + 17];
    const left = (x += length) - length;
    /** @type {(down: number) => Point[]} */
    const stroke = (down) => [0, 16].map((along) => [left + along, y + down]);
    const sample = layer.kind === "band" ? between(stroke(-5), stroke(5)) : stroke(0);
    return [
      ...mark(layer, layer.kind === "dots" ? [[left + 8, y]] : sample),
      text(layer.name, { x: left + 21, y: y + 4 }),
    ];
  });
  return { keys, top: y + 20 };
}

/**
 * @param {Layer} layer
 * @param {Point[]} places
 * @returns {SVGElement[]}
 */
function mark({ kind, colour }, places) {
  const style = { class: `${kind} colour-${colour}` };
  if (kind === "dots")
    return places.map(([cx, cy]) => shape("circle", { ...style, cx, cy, r: places.length > 1 ? 2.5 : 4 }));
  return [shape(kind === "band" ? "polygon" : "polyline", { ...style, points: places.join(" ") })];
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @returns {SVGElement}
 */
function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  return node;
}

/**
 * @param {string} textContent
 * @param {Record<string, string | number>} attributes
 * @returns {SVGElement}
 */
function text(textContent, attributes) {
  return Object.assign(shape("text", attributes), { textContent });
}
