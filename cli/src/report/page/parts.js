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
const thinned = (...children) => html("p", { class: "thinned" }, children);
const heading = (words, kind = "") => html("th", { class: kind }, words);
const cell = (words, kind = "") => html("td", { class: kind }, words);
const section = (id, title, ...children) =>
  html("section", { id }, html("h2", {}, title), children);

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

const inUnits = (words, units) => (units ? `${words} (${units})` : words);
const withUnits = (words, units) => (units ? `${words} ${units}` : words);

/** A step, by its cycle and by its time if the run goes by that. */
function moment({ cycle, position }) {
  const time = withUnits(number(position, 7), run.time_units);
  return run.axis === "time" ? `cycle ${cycle}, time ${time}` : `cycle ${cycle}`;
}

/** From white to deep blue, with the colours of text and of hatching that read on it. */
function shade(share) {
  const lightness = 97 - 65 * share;
  const [text, hatch] = lightness < 58 ? ["white", "#fff4"] : ["inherit", "#0003"];
  return { fill: `hsl(211 62% ${lightness}%)`, text, hatch };
}

/** Where a value lies among the positive ones, on a log scale. */
function logShare(values) {
  const logs = values.filter((value) => value > 0).map(Math.log);
  const [low, high] = [Math.min(...logs), Math.max(...logs)];
  return (value) => (value > 0 && high > low ? (Math.log(value) - low) / (high - low) : 0);
}

/** A table that scrolls by itself where it is too large for the page. */
function table(heads, rows) {
  const line = (cells) => html("tr", {}, cells);
  return html(
    "div",
    { class: "scroll" },
    html("table", { class: "list" }, html("thead", {}, heads.map(line)), rows.map(line)),
  );
}

/** A whole command line for this run. `flags` must need no quotes. */
function command(verb, flags = "") {
  const { program, directory } = run.commands;
  return html("code", { class: "command" }, `${program} ${verb} ${directory} ${flags}`.trimEnd());
}

/** A message, with each command that it names in backquotes made whole. */
function withCommands(message) {
  const parts = message.split(/`keystep ((?:show|view|tune|series|reconstruct)(?: --json)?)`/);
  return parts.map((part, nth) => (nth % 2 ? command(...part.split(" ")) : part));
}

function troubleList(troubles) {
  const items = troubles.filter(Boolean).map((words) => html("li", {}, withCommands(words)));
  return items.length > 0 && html("ul", { class: "troubles" }, items);
}

/** Where the browser keeps the page from the clipboard, the text is left selected. */
function copyButton(node, words) {
  const outcome = html("span", { role: "status" });
  const click = async () => {
    getSelection().selectAllChildren(node);
    try {
      await navigator.clipboard.writeText(node.textContent);
      outcome.textContent = "Copied.";
    } catch {
      outcome.textContent = "It is selected; press Ctrl+C or ⌘C.";
    }
  };
  return paragraph(html("button", { class: "copy", click }, words), " ", outcome);
}

/** The columns, rows down and layers that a key moves by. */
function moveOf({ key, altKey, ctrlKey, metaKey }) {
  // Alt with an arrow is the browser's Back.
  if (altKey || ctrlKey || metaKey) return undefined;
  return {
    ArrowLeft: [-1, 0, 0],
    ArrowRight: [1, 0, 0],
    ArrowUp: [0, -1, 0],
    ArrowDown: [0, 1, 0],
    Home: [-Infinity, 0, 0],
    End: [Infinity, 0, 0],
    PageUp: [0, 0, 1],
    PageDown: [0, 0, -1],
  }[key];
}
