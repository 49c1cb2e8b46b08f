"use strict";
// The parts that sections are built from. Text only ever enters the page as text nodes.

const run = JSON.parse(document.getElementById("run").textContent);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity))
    if (child !== false && child != null) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const paragraph = (...children) => html("p", {}, children);
const thinned = (text) => html("p", { class: "thinned" }, text);

const range = (count) => Array.from({ length: count }, (_, index) => index);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function number(value, digits = 3) {
  if (typeof value !== "number") return value ?? "unknown";
  const rounded = Number(value.toPrecision(digits));
  const isPlain =
    value === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 10 ** (digits + 2));
  return isPlain ? String(rounded) : rounded.toExponential().replace("+", "");
}

/** Maps a span of values onto one of pixels, and an empty span onto the middle. */
const scale =
  ([low, high], [from, to]) =>
  (value) =>
    from + (to - from) * (high > low ? (value - low) / (high - low) : 0.5);

/** Round values within a span, each with as many digits as tell it from the next. */
function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10]
    .map((factor) => factor * power)
    .find((step) => (high - low) / step <= most);
  if (!step) return [[low, number(low, 6)]];
  const digits = clamp(Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1, 3, 17);
  const values = range(most + 1).map((nth) => (Math.ceil(low / step) + nth) * step);
  return values.filter((value) => value <= high).map((value) => [value, number(value, digits)]);
}

/** From white to deep blue, with the text colour that reads on it. */
function shade(share) {
  const lightness = 97 - 65 * share;
  return { fill: `hsl(211 62% ${lightness}%)`, text: lightness < 58 ? "white" : "inherit" };
}

/** Where a value lies among the positive ones, on a log scale. */
function logShare(values) {
  const logs = values.filter((value) => value > 0).map(Math.log);
  const [low, high] = [Math.min(...logs), Math.max(...logs)];
  return (value) => (value > 0 && high > low ? (Math.log(value) - low) / (high - low) : 0);
}

const CHART_WIDTH = 1100;

/** A chart along the run. `draw` gets the two scales and the plot's edges;
 * `labels` are values with their text. */
function chart({ name, height, span, labels = ticks(span, 5), left = 80 }, draw) {
  const [right, top, bottom] = [CHART_WIDTH - 24, 10, height - 38];
  const [x, y] = [scale(run.span, [left, right]), scale(span, [bottom, top])];
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  return svg(
    "svg",
    { viewBox: `0 0 ${CHART_WIDTH} ${height}`, role: "img", "aria-label": name },
    labels.map(([value, words]) => [
      svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
      text(left - 10, y(value) + 4, "end", words),
    ]),
    ticks(run.span, 10).map(([value, words]) => [
      svg("path", { class: "grid", d: `M${x(value)} ${top}V${bottom + 5}` }),
      text(x(value), bottom + 18, "middle", words),
    ]),
    text((left + right) / 2, height - 4, "middle", run.axis),
    draw(x, y, [top, bottom]),
  );
}

/** The columns of a trace, as `trace.rs` packs them. */
function unpacked(trace, positions) {
  const bytes = new DataView(
    Uint8Array.from(atob(trace.words), (byte) => byte.charCodeAt(0)).buffer,
  );
  const valueOf = scale([0, 0x7ffe], trace.range);
  return positions.map((position, column) => {
    const words = [0, 2, 4].map((offset) => bytes.getUint16(6 * column + offset, true));
    const [least, greatest, fitted] = words
      .map((word) => word & 0x7fff)
      .map((word) => (word === 0x7fff ? null : valueOf(word)));
    return { position, least, greatest, fitted, startsPartition: words[2] >= 0x8000 };
  });
}

/** The runs of columns that have `key`, also cut where `cuts` says so. */
function runsOf(columns, key, cuts = () => false) {
  const runs = [[]];
  for (const column of columns) {
    if (column[key] === null || cuts(column)) runs.push([]);
    if (column[key] !== null) runs.at(-1).push(column);
  }
  return runs.filter((columns) => columns.length);
}

function tracePaths(trace, positions, x, y, [top, bottom]) {
  const columns = unpacked(trace, positions);
  const points = (columns, key) =>
    columns.map((at) => `${x(at.position).toFixed(1)} ${y(at[key]).toFixed(1)}`);
  const band = (columns) =>
    `M${[...points(columns, "greatest"), ...points(columns, "least").reverse()].join("L")}Z`;
  const line = (columns) => `M${points(columns, "fitted").join("L")}h0`;
  const between = (nth) => x((positions[Math.max(nth - 1, 0)] + positions[nth]) / 2).toFixed(1);
  const breaks = range(columns.length).filter((nth) => columns[nth].startsPartition);
  // Many full lines would hide the series.
  const from = breaks.length > 24 ? bottom - (bottom - top) / 10 : top;
  return [
    svg("path", {
      class: "breaks",
      d: breaks.map((nth) => `M${between(nth)} ${from}V${bottom}`).join(""),
    }),
    svg("path", { class: "series", d: runsOf(columns, "least").map(band).join("") }),
    svg("path", {
      class: "fit",
      d: runsOf(columns, "fitted", (at) => at.startsPartition)
        .map(line)
        .join(""),
    }),
  ];
}

/** A trace without axes, stretched to its panel. */
function sketch(trace, positions, span) {
  const [x, y] = [scale(run.span, [0, 1000]), scale(span, [1000, 0])];
  const box = { viewBox: "0 0 1000 1000", preserveAspectRatio: "none", "aria-hidden": true };
  return svg("svg", box, tracePaths(trace, positions, x, y, [0, 1000]));
}

function table(heads, rows) {
  return html(
    "table",
    { class: "list" },
    [heads, ...rows].map((cells) => html("tr", {}, cells)),
  );
}
