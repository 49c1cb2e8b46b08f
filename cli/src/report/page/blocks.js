// One response's panels, laid out as its blocks lie in space, and one of them enlarged.

const VIEW = 8;
const MOST_LISTED_BREAKPOINTS = 60;

/** The stretch of an axis from one block to another. */
function extentOf({ name, low, high, block_size }, first, last) {
  const decimals = clamp(Math.ceil(4 - Math.log10(block_size)), 0, 99);
  const edge = (block) => Number(Math.min(low + block * block_size, high).toFixed(decimals));
  const [from, to] = [edge(first), edge(last + 1)];
  // As many digits as tell the edges of a block apart, however far it is from the origin.
  const digits = clamp(Math.ceil(Math.log10(Math.max(-from, to) / block_size)) + 3, 4, 17);
  return withUnits(`${name} ${number(from, digits)} to ${number(to, digits)}`, run.length_units);
}

/** A series by its name and its place. */
function siteOf(response, index) {
  const { axes, indices, points } = run.panels.responses[response];
  const name = `${run.responses[response].name}[${index}]`;
  if (points.length) {
    const point = `(${points[indices.indexOf(index)].join(", ")})`;
    return `${name}, at ${withUnits(point, run.length_units)}`;
  }
  let rest = index;
  const extents = axes.map((axis) => {
    const block = rest % axis.blocks;
    rest = Math.floor(rest / axis.blocks);
    return extentOf(axis, block, block);
  });
  const when = run.settings.responses[response].follows_mesh ? " at the start" : "";
  return [name, ...extents].join(", ") + when;
}

/**
 * At most VIEW by VIEW panels of one layer show at a time. The layout's traces begin with those of
 * the panels; the later ones are seen only enlarged.
 */
class Blocks {
  constructor(nth) {
    const layout = run.panels.responses[nth];
    const { axes, shape, traces } = layout;
    Object.assign(this, { nth, layout, key: `blocks-${nth}` });
    this.count = shape[0] * shape[1] * shape[2];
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
    const counts = traces.slice(0, this.count).map((trace) => trace.partitions);
    [this.fewest, this.most] = [Math.min(...counts), Math.max(...counts)];
    [this.shareOf, this.busiest] = [logShare(counts), counts.indexOf(this.most)];

    this.space = html("div", { class: "space", keydown: (event) => this.press(event) });
    this.detail = html("div", { class: "detail" });
    // The browser must not fill these in after Back, as `restore` does.
    this.checkbox = html("input", {
      type: "checkbox",
      autocomplete: "off",
      change: () => this.change({ isShared: this.checkbox.checked }),
    });
    this.slider = html("input", {
      type: "range",
      autocomplete: "off",
      max: this.shape[2] - 1,
      input: () =>
        this.select(this.panelAt([...this.place.slice(0, 2), this.slider.valueAsNumber])),
    });
    restorers.push(() => this.restore());
    this.restore();
  }

  placeOf(panel) {
    const [nx, ny] = this.shape;
    return [panel % nx, Math.floor(panel / nx) % ny, Math.floor(panel / nx / ny)];
  }

  panelAt([i, j, k = this.place[2]]) {
    return i + this.shape[0] * (j + this.shape[1] * k);
  }

  /** Of the selected panel. */
  get place() {
    return this.placeOf(this.view.selected);
  }

  /** Rows from the top: y points up. */
  rowsOf(first, count) {
    const rows = range(count).map((nth) => first + nth);
    return this.isWrapped ? rows : rows.reverse();
  }

  centredOn(panel) {
    const place = this.placeOf(panel);
    const corner = this.size.map((size, axis) =>
      clamp(place[axis] - (size >> 1), 0, this.shape[axis] - size),
    );
    return { corner, selected: panel, enlarged: panel, position: null };
  }

  restore() {
    const stored = choices[this.key];
    // The page may have been written anew since, for another run.
    const fits = stored?.shape === String(this.shape) && stored.enlarged in this.layout.traces;
    this.view = fits
      ? stored
      : { shape: String(this.shape), isShared: true, ...this.centredOn(this.busiest) };
    this.draw();
  }

  change(changed) {
    this.view = { ...this.view, ...changed };
    remember({ [this.key]: this.view });
    this.draw();
  }

  /** Moves the view no more than it takes to show the panel. */
  select(panel) {
    const place = this.placeOf(panel);
    const corner = this.view.corner.map((first, axis) =>
      clamp(first, place[axis] - this.size[axis] + 1, place[axis]),
    );
    this.change({ corner, selected: panel, enlarged: panel, position: null });
  }

  focus() {
    const button = this.space.querySelector("[tabindex='0']");
    button.focus({ preventScroll: true });
    return button;
  }

  reveal() {
    this.detail.scrollIntoView({ block: "nearest" });
  }

  /** For a saved step at `position`. An index that is not known leaves the panel as it is. */
  goTo(index, position) {
    const found = this.layout.indices.indexOf(index);
    const enlarged = found < 0 ? this.view.enlarged : found;
    this.change({ ...(enlarged < this.count && this.centredOn(enlarged)), enlarged, position });
    this.detail.querySelector("svg").focus({ preventScroll: true });
    this.detail.scrollIntoView({ block: "end" });
  }

  press(event) {
    const [across, down, layers] = moveOf(event) ?? [];
    if (across === undefined || (layers !== 0 && this.shape[2] === 1)) return;
    event.preventDefault();
    const moves = [across, this.isWrapped ? down : -down, layers];
    const place = this.place.map((at, axis) => clamp(at + moves[axis], 0, this.shape[axis] - 1));
    this.select(Math.min(this.panelAt(place), this.count - 1));
    this.focus().scrollIntoView({ block: "nearest" });
  }

  draw() {
    this.checkbox.checked = this.view.isShared;
    this.slider.value = this.place[2];
    const needsMap = this.size.some((size, axis) => size < this.shape[axis]);
    this.space.replaceChildren(
      ...(needsMap ? [this.map()] : []),
      ...(this.count > 1 ? [this.panels()] : []),
    );
    this.detail.replaceChildren(...this.enlargement());
  }

  enlargement() {
    const { enlarged, position } = this.view;
    const trace = this.layout.traces[enlarged];
    const { quantity, units } = run.settings.responses[this.nth];
    const site = siteOf(this.nth, this.layout.indices[enlarged]);
    const within = Number(trace.constant_to) ? ` to ${trace.constant_to}` : "";
    const flat = trace.constant_to ? `, constant${within}` : "";
    const name = `${site}: ${counted(trace.partitions, "partition")}, RSS ${trace.rss}${flat}`;
    const margin = (trace.range[1] - trace.range[0]) / 20;
    const span = [trace.range[0] - margin, trace.range[1] + margin];
    const stops = breakpointStops(trace);
    const listed = stops.slice(0, MOST_LISTED_BREAKPOINTS).map(({ which }) => which);
    const more = listed.length < stops.length ? ", and more: point at one." : ".";
    const hint = stops.length > 0 && `Breakpoints at cycles ${listed.join(", ")}${more}`;
    const draw = (x, y, [top, bottom]) => [
      position !== null && svg("path", { class: "saved", d: `M${x(position)} ${top}V${bottom}` }),
      tracePaths(trace, run.panels.columns.positions, x, y, [top, bottom]),
    ];
    const options = { id: `enlarged-${this.nth}`, name, height: 240, span, lanes: [stops] };
    const saved = position === null ? "" : ". The green band is the saved step.";
    return [
      html("p", { class: "site" }, name),
      html("p", { class: "extent" }, `↑ ${inUnits(quantity, units)}${saved}`),
      new Chart(options, draw).node,
      html("p", { class: "extent listed" }, hint),
    ];
  }

  /** What the view shows of space, and of values. */
  caption() {
    const { axes, stride } = this.layout;
    const along = (axis, first, count) =>
      extentOf(axes[axis], first * stride, (first + count - 1) * stride);
    const shown = (axis) => along(axis, this.view.corner[axis], this.size[axis]);
    const depth = axes.length === 3 ? `; ${along(2, this.place[2], 1)}` : "";
    const order = this.isWrapped
      ? "In order, row by row"
      : `Left to right: ${shown(0)}; bottom to top: ${shown(1)}${depth}`;
    const [low, high] = this.span.map((value) => number(value, 5));
    const values = withUnits(`${low} to ${high}`, run.settings.responses[this.nth].units);
    return `${order}.${this.view.isShared ? ` Each spans the values ${values}.` : ""}`;
  }

  panels() {
    const { traces, indices } = this.layout;
    const { corner, selected, enlarged, isShared } = this.view;
    const button = (panel) => {
      const [trace, title] = [traces[panel], siteOf(this.nth, indices[panel])];
      const click = () => {
        this.select(panel);
        this.focus();
        this.reveal();
      };
      return html(
        "button",
        {
          class: "panel",
          title,
          "aria-label": `${title}: ${counted(trace.partitions, "partition")}`,
          "aria-pressed": panel === enlarged,
          // Tab passes over the panels in one step, and the arrow keys move among them.
          tabindex: panel === selected ? 0 : -1,
          click,
        },
        sketch(trace, run.panels.columns.positions, isShared ? this.span : trace.range),
        html("span", {}, whole(trace.partitions)),
      );
    };
    const shown = this.rowsOf(corner[1], this.size[1]).flatMap((j) =>
      range(this.size[0]).map((i) => this.panelAt([corner[0] + i, j])),
    );
    const style = `grid-template-columns: repeat(${this.size[0]}, minmax(0, 1fr))`;
    const buttons = shown.filter((panel) => panel < this.count).map(button);
    return html(
      "div",
      { class: "blocks" },
      html("div", { class: "panels", style }, buttons),
      html("p", { class: "extent" }, this.caption()),
    );
  }

  /** Every block of the layer by its number of partitions, with the view outlined. */
  map() {
    const [nx, ny] = this.shape;
    const square = (i, j, y) => {
      const panel = this.panelAt([i, j]);
      if (panel >= this.count) return null;
      const { fill } = shade(this.shareOf(this.layout.traces[panel].partitions));
      const click = () => {
        this.change(this.centredOn(panel));
        this.focus();
        this.reveal();
      };
      return svg("rect", { x: i, y, width: 1, height: 1, fill, click });
    };
    const [[width, height], [left, first]] = [this.size, this.view.corner];
    const top = this.isWrapped ? first : ny - first - height;
    return html(
      "div",
      { class: "map" },
      svg(
        "svg",
        { viewBox: `0 0 ${nx} ${ny}`, preserveAspectRatio: "none", "aria-hidden": true },
        this.rowsOf(0, ny).map((j, y) => range(nx).map((i) => square(i, j, y))),
        svg("rect", { class: "view", x: left, y: top, width, height }),
      ),
      paragraph(
        `From ${whole(this.fewest)} (pale) to ${counted(this.most, "partition")}. Click to move the view.`,
      ),
    );
  }

  controls() {
    return [
      this.count > 1 && html("label", {}, this.checkbox, " One scale for all panels"),
      this.shape[2] > 1 && html("label", {}, "Layer along z ", this.slider),
    ];
  }
}
