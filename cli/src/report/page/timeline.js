// The saved steps: when and why, and what interpolating between them loses.

const MOST_ERROR_CHARTS = 8;
const MOST_LANE_LETTERS = 40;

function reasonOf({ reason, cause }) {
  if (!cause) return reason;
  const { response, index } = cause;
  return `${reason} in ${index === null ? run.responses[response].name : siteOf(response, index)}`;
}

const addressOf = ({ cause, position }) =>
  cause && `#series/${cause.response}/${cause.index ?? -1}/${position}`;

function reasonsChart() {
  const { lanes, even } = run.timeline;
  const shortened = (name) =>
    name.length > MOST_LANE_LETTERS ? `${name.slice(0, MOST_LANE_LETTERS - 1)}…` : name;
  const label = ({ reason, response, count }) =>
    `${reason}${response === null ? "" : ` in ${shortened(response)}`} (${whole(count)})`;
  const names = [...lanes.map(label), "evenly spaced, to compare"];
  const all = [...lanes, { reason: "evenly spaced", marks: even }];
  const stopsOf = ({ reason, marks }) =>
    marks.map((mark) => {
      const more = mark.hidden > 0 ? `; ${whole(mark.hidden)} more just after it` : "";
      const words = `At ${moment(mark)}: ${reasonOf({ reason, ...mark })}${more}`;
      return { position: mark.position, words, address: addressOf(mark) };
    });
  const options = {
    id: "reasons",
    name: "Saved steps by reason",
    height: 48 + 38 * all.length,
    span: [0.7 - all.length, 0.7],
    labels: [],
    lanes: all.map(stopsOf),
    hint: "Point at a mark, or use the arrow keys, for its cycle. A click or Enter goes to its block.",
  };
  const draw = (x, y) =>
    all.map(({ marks }, nth) => [
      svg("text", { class: "lane", x: x(run.span[0]) - 1, y: y(-nth) - 13 }, names[nth]),
      svg("path", {
        class: nth < lanes.length ? "mark" : "breaks",
        d: marks.map(({ position }) => `M${x(position).toFixed(1)} ${y(-nth) - 8}v16`).join(""),
      }),
    ]);
  return new Chart(options, draw).node;
}

function errorChart({ name }, response) {
  const { rows } = run.timeline;
  const { units } = run.settings.responses[response];
  const bars = rows.map((row, nth) => {
    const [value, limit] = [row.errors[response], row.tolerances[response]];
    const heldTo = limit === null ? "" : `, held to ${number(limit)}`;
    const error = withUnits(`RMS error ${number(value)}${heldTo}`, value !== null && units);
    return {
      from: rows[nth - 1]?.position ?? run.span[0],
      position: row.position,
      value,
      limit,
      isBreach: row.breached.includes(response),
      words: `Up to cycle ${row.cycle} (${reasonOf(row)}): ${error}`,
      address: addressOf(row),
    };
  });
  // No stretch leads up to the run's first saved step.
  const stretches = run.timeline.saves_a_row > 1 ? bars : bars.slice(1);
  const options = { id: `errors-${response}`, name: `Error of each stretch in ${name}` };
  return [html("h4", {}, inUnits(name, units)), barChart(options, stretches)];
}

function savedTable(hasTolerance) {
  const { rows, saves_a_row } = run.timeline;
  const heads = [
    "cycle",
    run.axis === "time" && inUnits("time", run.time_units),
    ...run.responses.flatMap(({ name }) => [name, hasTolerance && "held to"]),
  ];
  const line = (row, nth) => {
    const isStretch = nth > 0 || saves_a_row > 1;
    const errorCells = (error, response) => [
      row.breached.includes(response)
        ? cell(`${number(error)} !`, "breach")
        : cell(isStretch && number(error)),
      hasTolerance && cell(isStretch && number(row.tolerances[response] ?? "")),
    ];
    return [
      cell(String(row.cycle)),
      run.axis === "time" && cell(number(row.position, 7)),
      row.errors.map(errorCells),
      cell(row.cause ? link(`saved-${nth}`, addressOf(row), reasonOf(row)) : row.reason, "text"),
    ];
  };
  const named = heads.filter(Boolean).map((words) => heading(words));
  return table([[named, heading("reason", "text")]], rows.map(line));
}

function timeline() {
  const { saves_a_row, rows } = run.timeline;
  const charted = run.responses.slice(0, MOST_ERROR_CHARTS);
  const hasTolerance = rows.some(({ tolerances }) => tolerances.some((one) => one !== null));
  const details = html(
    "details",
    { toggle: () => remember({ isTableOpen: details.open }) },
    html("summary", {}, "The saved steps as a table"),
    savedTable(hasTolerance),
  );
  details.open = choices.isTableOpen;
  return section(
    "timeline",
    "Saved steps, and why",
    reasonsChart(),
    html("h3", {}, "What was lost between them"),
    paragraph(
      "Each bar is the RMS error of interpolating a response's series from one saved step to the next.",
      hasTolerance && " The dashed line is the tolerance that it was held to, and a breach is red.",
    ),
    saves_a_row > 1 &&
      thinned(
        `Each bar and table row stands for ${whole(saves_a_row)} saved steps, with their worst error`,
        hasTolerance && " and loosest tolerance",
        ". This lists all: ",
        command("show", "--json"),
      ),
    charted.length < run.responses.length &&
      thinned(`The first ${charted.length} responses are drawn; the table has all.`),
    charted.map(errorChart),
    details,
  );
}
