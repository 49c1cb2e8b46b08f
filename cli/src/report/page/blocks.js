const VIEW = 8;

/** One response's panels: at most VIEW by VIEW of one layer at a time. */
class Blocks {
  constructor(response, layout) {
    Object.assign(this, { response, layout, isShared: true });
    const { axes, shape, traces } = layout;
    // Points, and blocks along one axis, are wrapped like text.
    this.isWrapped = axes.length < 2;
    const across = Math.min(shape[0], Math.max(VIEW, Math.ceil(Math.sqrt(shape[0]))));
    this.shape = this.isWrapped ? [across, Math.ceil(shape[0] / across), 1] : shape;
    this.size = [0, 1].map((axis) => (this.shape[axis] <= VIEW + 4 ? this.shape[axis] : VIEW));
    const fitted = traces
      .filter((trace) => trace.partitions > 0 || trace.range[0] !== 0)
      .map((trace) => trace.range);
    this.span = fitted.length
      ? [Math.min(...fitted.map(([low]) => low)), Math.max(...fitted.map(([, high]) => high))]
      : [0, 1];
    const counts = traces.map((trace) => trace.partitions);
    [this.fewest, this.most, this.shareOf] = [
      Math.min(...counts),
      Math.max(...counts),
      logShare(counts),
    ];
    [this.space, this.detail] = ["space", "detail"].map((kind) => html("div", { class: kind }));
    this.moveTo(counts.indexOf(this.most));
  }

  placeOf(panel) {
    const [nx, ny] = this.shape;
    return [panel % nx, Math.floor(panel / nx) % ny, Math.floor(panel / nx / ny)];
  }

  panelAt(i, j) {
    return i + this.shape[0] * (j + this.shape[1] * this.placeOf(this.selected)[2]);
  }

  /** Rows from the top: y points up. */
  rowsOf(first, count) {
    const rows = range(count).map((nth) => first + nth);
    return this.isWrapped ? rows : rows.reverse();
  }

  /** Selects a panel and centres the view on it. */
  moveTo(panel) {
    const place = this.placeOf(panel);
    this.corner = this.size.map((size, axis) =>
      clamp(place[axis] - (size >> 1), 0, this.shape[axis] - size),
    );
    this.select(panel);
  }

  select(panel) {
    this.selected = panel;
    const { traces } = this.layout;
    const needsMap = this.size.some((size, axis) => size < this.shape[axis]);
    this.space.replaceChildren(
      ...(needsMap ? [this.map()] : []),
      ...(traces.length > 1 ? [this.panels()] : []),
    );
    const trace = traces[panel];
    const words = `${this.describe(panel)}: ${counted(trace.partitions, "partition")}, RSS ${trace.rss}`;
    const margin = (trace.range[1] - trace.range[0]) / 20;
    const span = [trace.range[0] - margin, trace.range[1] + margin];
    const draw = (x, y, edges) => tracePaths(trace, run.panels.columns.positions, x, y, edges);
    this.detail.replaceChildren(paragraph(words), chart({ name: words, height: 260, span }, draw));
  }

  /** The stretch of one axis from one panel's block to another's. */
  extent(axis, first, last) {
    const { name, low, high, block_size } = this.layout.axes[axis];
    const edge = (block) =>
      number(
        Number(
          Math.min(low + block * block_size, high).toFixed(
            clamp(6 - Math.log10(block_size), 0, 99),
          ),
        ),
        6,
      );
    return `${name} ${edge(first * this.layout.stride)} to ${edge(last * this.layout.stride + 1)}`;
  }

  describe(panel) {
    const { axes, indices, points } = this.layout;
    const place = this.isWrapped ? [panel] : this.placeOf(panel);
    const where = points[panel]
      ? `at (${points[panel].join(", ")})`
      : axes.map((_, axis) => this.extent(axis, place[axis], place[axis])).join(", ");
    return `${this.response.name}[${indices[panel]}], ${where}`;
  }

  panels() {
    const { traces } = this.layout;
    const button = (panel) =>
      html(
        "button",
        {
          class: "panel",
          title: this.describe(panel),
          "aria-pressed": panel === this.selected,
          click: () => this.press(panel),
        },
        sketch(
          traces[panel],
          run.panels.columns.positions,
          this.isShared ? this.span : traces[panel].range,
        ),
        html("span", {}, whole(traces[panel].partitions)),
      );
    const shown = this.rowsOf(this.corner[1], this.size[1]).flatMap((j) =>
      range(this.size[0]).map((i) => this.panelAt(this.corner[0] + i, j)),
    );
    const along = (axis) =>
      this.extent(axis, this.corner[axis], this.corner[axis] + this.size[axis] - 1);
    const layer = this.placeOf(this.selected)[2];
    const depth = this.layout.axes.length === 3 ? `; ${this.extent(2, layer, layer)}` : "";
    const order = this.isWrapped
      ? "In order, row by row"
      : `Left to right: ${along(0)}; bottom to top: ${along(1)}${depth}`;
    const values = this.isShared
      ? ` Each spans the values ${number(this.span[0], 5)} to ${number(this.span[1], 5)}.`
      : "";
    const style = `grid-template-columns: repeat(${this.size[0]}, minmax(0, 1fr))`;
    const grid = html(
      "div",
      { class: "panels", style },
      shown.filter((panel) => panel < traces.length).map(button),
    );
    return html(
      "div",
      { class: "blocks" },
      grid,
      html("p", { class: "extent" }, `${order}.${values}`),
    );
  }

  press(panel) {
    this.select(panel);
    this.space.querySelector("[aria-pressed=true]").focus({ preventScroll: true });
  }

  /** Every block of the layer by its number of partitions, with the view outlined. */
  map() {
    const [nx, ny] = this.shape;
    const rows = this.rowsOf(0, ny);
    const square = (i, j, y) => {
      const panel = this.panelAt(i, j);
      const trace = this.layout.traces[panel];
      return (
        trace &&
        svg("rect", {
          x: i,
          y,
          width: 1,
          height: 1,
          fill: shade(this.shareOf(trace.partitions)).fill,
          click: () => this.moveTo(panel),
        })
      );
    };
    const [width, height] = this.size;
    const top = this.isWrapped ? this.corner[1] : ny - this.corner[1] - height;
    return html(
      "div",
      { class: "map" },
      svg(
        "svg",
        { viewBox: `0 0 ${nx} ${ny}`, preserveAspectRatio: "none" },
        rows.map((j, y) => range(nx).map((i) => square(i, j, y))),
        svg("rect", { class: "view", x: this.corner[0], y: top, width, height }),
      ),
      paragraph(
        `From ${whole(this.fewest)} (pale) to ${counted(this.most, "partition")}. Click to move the view.`,
      ),
    );
  }

  controls() {
    const [nx, ny, layers] = this.shape;
    const share = ({ target }) => {
      this.isShared = target.checked;
      this.select(this.selected);
    };
    const slide = ({ target }) =>
      this.select((this.selected % (nx * ny)) + nx * ny * target.valueAsNumber);
    const layer = {
      type: "range",
      max: layers - 1,
      value: this.placeOf(this.selected)[2],
      input: slide,
    };
    return [
      this.layout.traces.length > 1 &&
        html(
          "label",
          {},
          html("input", { type: "checkbox", checked: "", change: share }),
          " One scale for all panels",
        ),
      layers > 1 && html("label", {}, "Layer along z ", html("input", layer)),
    ];
  }
}
