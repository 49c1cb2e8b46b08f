// A series with its fitted lines and breakpoints.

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

/** A stop for each upright line. A breakpoint is the last step of a partition. */
function breakpointStops(trace) {
  const { positions, cycles } = run.panels.columns;
  const isThinned = positions.length < run.steps_seen;
  const cyclesBefore = (column) => {
    if (!isThinned) return [cycles[column - 1]];
    return (trace.breakpoints ?? []).filter(([own]) => own === column).map(([, cycle]) => cycle);
  };
  return unpacked(trace, positions).flatMap(({ startsPartition }, column) => {
    if (!startsPartition) return [];
    const [before, exact] = [Math.max(column - 1, 0), cyclesBefore(column)];
    const which = exact.join(", ") || `${cycles[before]} to ${cycles[column]}`;
    const lead = ["One or more breakpoints in cycles", "Breakpoint at cycle"][exact.length];
    const position = (positions[before] + positions[column]) / 2;
    return { position, which, words: `${lead ?? "Breakpoints at cycles"} ${which}` };
  });
}
