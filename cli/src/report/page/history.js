// The history: its fields, the bounds that were in force, and where in the run its bytes went.

/** Bounds that differ by more than this factor are drawn on a log scale. */
const LOG_SCALE_FROM = 30;

/** The stop of a chart for some steps in a row. */
function stretchStop({ first_step, last_step }, words) {
  const [first, last, next] = [first_step, last_step, last_step + 1].map(
    (step) => run.history.steps[step],
  );
  const cycles =
    first_step === last_step ? `Cycle ${first.cycle}` : `Cycles ${first.cycle} to ${last.cycle}`;
  return { from: first.position, position: next.position, words: `${cycles}: ${words}` };
}

function spendingChart(spending) {
  const bars = spending.map((stretch) => {
    const value = stretch.bytes / 1000 / (stretch.last_step - stretch.first_step + 1);
    return { ...stretchStop(stretch, `${number(value)} kB a step`), value };
  });
  return barChart({ id: "spending", name: "Kilobytes a step" }, bars);
}

/** The span and labels of a chart of bounds, and `heightOf` one of them. Zero is at the bottom. */
function boundAxis(bounds) {
  const [low, high] = [Math.min(...bounds.filter(Boolean)), Math.max(...bounds)];
  if (high <= LOG_SCALE_FROM * low) {
    const span = [0, 1.08 * high];
    return { span, labels: ticks(span, 3), heightOf: (bound) => bound };
  }
  const span = [Math.floor(Math.log10(low) - 0.1), Math.ceil(Math.log10(high))];
  const labels = ticks(span, Math.min(4, span[1] - span[0]))
    .filter(([power]) => Number.isInteger(power))
    .map(([power]) => [power, number(10 ** power)]);
  return { span, labels, heightOf: (bound) => Math.max(Math.log10(bound), span[0]) };
}

/** Each of the stops has a `least` and a `greatest`. */
function bandChart(options, stops) {
  const { heightOf, ...axis } = boundAxis(
    stops.flatMap(({ least, greatest }) => [least, greatest]),
  );
  const draw = (x, y) => {
    const box = ({ from, position, least, greatest }) =>
      `M${x(from)} ${y(heightOf(greatest))}H${x(position)}V${y(heightOf(least))}H${x(from)}Z`;
    return svg("path", { class: "bound", d: stops.map(box).join("") });
  };
  return new Chart({ ...options, ...axis, height: 150, lanes: [stops] }, draw).node;
}

function spanWords({ least, greatest }) {
  return [...new Set([least, greatest].map((one) => number(one, 4)))].join(" to ");
}

function boundChart({ name, units, in_force_by_stretch: stretches }, nth) {
  const stops = stretches.map((stretch) => {
    const absolute = withUnits(spanWords(stretch), units);
    const share = stretch.relative > 0 ? `${number(100 * stretch.relative, 4)}% or ` : "";
    return { ...stretch, ...stretchStop(stretch, `off by at most ${share}${absolute}`) };
  });
  const title = inUnits(name ?? "the points", units);
  const options = { id: `bound-${nth}`, name: `Bound of ${title}` };
  return [html("h4", {}, title), bandChart(options, stops)];
}

function looseningChart(stretches) {
  const stops = stretches.map((stretch) => ({
    ...stretch,
    ...stretchStop(stretch, `${spanWords(stretch)} times the stated bounds`),
  }));
  return [
    html("h3", {}, "How many times the budget has loosened all bounds"),
    bandChart({ id: "loosening", name: "Loosening of the bounds" }, stops),
  ];
}

function boundCharts({ fields, uncharted }) {
  const changing = fields.filter(({ in_force }) => in_force?.least < in_force?.greatest);
  return [
    changing.length > 0 && [
      html("h3", {}, "The bound in force, where it changed"),
      paragraph(
        "No value of a step is off by more than this, in the field's own units",
        changing.some(({ in_force }) => in_force.relative > 0) &&
          ", or than a relative bound where that is larger",
        ".",
      ),
      changing.map(boundChart),
    ],
    uncharted > 0 &&
      thinned(
        `Only the first ${fields.length} fields' bounds are drawn. This lists all: `,
        command("show", "--json"),
      ),
  ];
}

function historySection() {
  const { summary, missing, spending, loosening } = run.history;
  const [heads, ...rows] = run.history.table;
  // The first two columns and the last are words, which may wrap.
  const kind = (column) => (column < 2 || column === heads.length - 1 ? "text" : "");
  return section(
    "history",
    "History",
    paragraph(summary, " A ratio compares a field with its values as they are, at every step."),
    troubleList(missing),
    table(
      [heads.map((words, column) => heading(words, kind(column)))],
      rows.map((row) => row.map((words, column) => cell(words, kind(column)))),
    ),
    loosening.length > 0 && looseningChart(loosening),
    boundCharts(run.history),
    html("h3", {}, "Where the bytes went, in kB a step"),
    spendingChart(spending),
  );
}
