// Charts along the run. They are drawn in pixels, so their text keeps its size on a narrow page.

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

/** Of a digit in a chart's text, in pixels, in the widest common font. */
const DIGIT_WIDTH = 8;
const widthOf = (labels) => DIGIT_WIDTH * Math.max(0, ...labels.map(([, words]) => words.length));

function ticksAlongRun(width) {
  const fits = (labels) => labels.length * (widthOf(labels) + 30) <= width;
  const offers = [10, 5, 3].map((most) => ticks(run.span, most));
  return offers.find(fits) ?? offers.at(-1);
}

const nearest = (items, distanceOf) =>
  items.reduce((best, item) => (distanceOf(item) < distanceOf(best) ? item : best));

const chartOfNode = new WeakMap();

/**
 * `draw` gets the two scales and the plot's edges, and `labels` are values with their text.
 *
 * The pointer and the arrow keys read out stops, which come in `lanes`, the nth at the value -n.
 * A stop has a `position` and `words`. It may begin earlier, at `from`, and lead to an `address`.
 */
class Chart {
  constructor({ id, name, height, span, labels = ticks(span, 5), lanes, hint }, draw) {
    Object.assign(this, { height, span, labels, draw, stop: null });
    this.lanes = lanes.map((stops, lane) => stops.map((stop) => ({ ...stop, lane })));
    this.readout = html("p", { class: "readout", "aria-live": "polite" }, hint);
    this.picture = svg("svg", {
      id,
      role: "application",
      "aria-label": name,
      tabindex: 0,
      pointermove: (event) => this.pointAt(event),
      click: (event) => this.pointAt(event) && this.enter(),
      keydown: (event) => this.press(event),
    });
    this.node = html("div", { class: "chart" }, this.picture, this.readout);
    chartOfNode.set(this.node, this);
    this.redraw();
  }

  redraw() {
    const { height, labels } = this;
    const width = document.querySelector("main").clientWidth;
    const [left, right] = [Math.max(72, widthOf(labels) + 12), width - 12];
    const [top, bottom] = [10, height - 38];
    const [x, y] = [scale(run.span, [left, right]), scale(this.span, [bottom, top])];
    Object.assign(this, { x, y, edges: [top, bottom] });
    const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
    const inside = (x, words) => Math.min(x, width - (DIGIT_WIDTH * words.length) / 2);
    const axis = inUnits(run.axis, run.axis === "time" && run.time_units);
    this.cursor = svg("path", { class: "cursor" });
    this.picture.replaceChildren();
    filled(this.picture, { viewBox: `0 0 ${width} ${height}` }, [
      labels.map(([value, words]) => [
        svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
        text(left - 10, y(value) + 4, "end", words),
      ]),
      ticksAlongRun(right - left).map(([value, words]) => [
        svg("path", { class: "grid", d: `M${x(value)} ${top}V${bottom + 5}` }),
        text(inside(x(value), words), bottom + 18, "middle", words),
      ]),
      text((left + right) / 2, height - 4, "middle", axis),
      this.draw(x, y, this.edges),
      this.cursor,
    ]);
    if (this.stop) this.read(this.stop);
  }

  read(stop) {
    this.stop = stop;
    const middle = this.y(-stop.lane);
    const [top, bottom] = this.lanes.length > 1 ? [middle - 11, middle + 11] : this.edges;
    this.cursor.setAttribute("d", `M${this.x(stop.position)} ${top}V${bottom}`);
    this.picture.classList.toggle("leads", Boolean(stop.address));
    if (this.readout.textContent !== stop.words) this.readout.textContent = stop.words;
  }

  /** Returns whether there is a stop to point at. */
  pointAt({ clientX, clientY }) {
    const lanes = this.lanes.filter((stops) => stops.length);
    if (!lanes.length) return false;
    const { left, top } = this.picture.getBoundingClientRect();
    const [across, down] = [clientX - left, clientY - top];
    const stops = nearest(lanes, ([{ lane }]) => Math.abs(this.y(-lane) - down));
    const distanceOf = ({ position, from = position }) =>
      Math.max(this.x(from) - across, across - this.x(position), 0);
    this.read(nearest(stops, distanceOf));
    return true;
  }

  enter() {
    if (this.stop?.address) follow(this.stop.address, this.picture);
  }

  press(event) {
    if (event.key === "Enter") return this.enter();
    const [across, down, layers] = moveOf(event) ?? [];
    const lanes = this.lanes.filter((stops) => stops.length);
    if (layers !== 0 || !lanes.length) return;
    event.preventDefault();
    const lane = lanes.findIndex((stops) => stops.includes(this.stop));
    const stops = lanes[clamp(lane + down, 0, lanes.length - 1)];
    if (down !== 0 && this.stop)
      this.read(nearest(stops, ({ position }) => Math.abs(position - this.stop.position)));
    else this.read(stops[clamp(stops.indexOf(this.stop) + across, 0, stops.length - 1)]);
  }
}

/** A bar for each stop, from its `from` to its `position` and as high as its `value`.
 * A dashed line runs over it at its `limit`. */
function barChart({ id, name, hint }, bars) {
  const top = 1.08 * Math.max(0, ...bars.flatMap((bar) => [bar.value ?? 0, bar.limit ?? 0])) || 1;
  const span = [0, top];
  const options = { id, name, hint, height: 150, span, labels: ticks(span, 3), lanes: [bars] };
  const draw = (x, y) => {
    const box = ({ from, position, value, limit, isBreach }) => {
      // A breach may have no measured value, and must still show.
      const peak = y(isBreach && !(value > limit) ? top : (value ?? 0));
      const width = Math.max(x(position) - x(from) - 0.6, 0.8);
      const kind = isBreach ? "bar breach" : "bar";
      return svg("rect", { class: kind, x: x(from), y: peak, width, height: y(0) - peak });
    };
    // One line, as dashes would start anew over each narrow bar.
    const line = bars.map(({ from, position, limit }, nth) => {
      const start = bars[nth - 1]?.limit == null ? "M" : "L";
      return limit == null ? "" : `${start}${x(from)} ${y(limit)}H${x(position)}`;
    });
    return [bars.map(box), svg("path", { class: "tolerance", d: line.join("") })];
  };
  return new Chart(options, draw).node;
}
