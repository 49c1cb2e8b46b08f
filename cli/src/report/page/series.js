// The fitted lines: against even spacing, and block by block.

function evenSpacing() {
  const pair = (own, even) => [
    cell(number(own), own !== null && own < even ? "better" : ""),
    cell(
      even === undefined ? "not recorded" : number(even),
      even !== null && even < own ? "better" : "",
    ),
  ];
  const rows = run.responses.map((own, nth) => [
    cell(own.name, "text"),
    ["rss", "rms_error", "worst_rms_error"].map((key) => pair(own[key], run.even[nth]?.[key])),
  ]);
  const measures = ["RSS of the lines", "RMS error of interpolating", "in the worst stretch"];
  const heads = [heading(""), measures.map((words) => html("th", { colspan: 2 }, words))];
  const subheads = [
    heading("response", "text"),
    measures.map(() => [heading("Keystep"), heading("even")]),
  ];
  return section(
    "even",
    "Against even spacing",
    paragraph(
      `The lines are compared with least-squares lines on as many partitions of equal length in each series. `,
      `Interpolation is compared with ${counted(run.steps_saved, "evenly spaced step")}. The lower of each pair is green.`,
    ),
    table([heads, subheads], rows),
  );
}

function columnsNote(positions, what) {
  const steps = number(run.steps_seen / positions.length, 2);
  const words = `${what} have ${whole(positions.length)} columns of about ${steps} steps each. The band covers every value in a column, and breakpoints in one column are drawn as one.`;
  return positions.length < run.steps_seen && thinned(words);
}

function series() {
  const key = [
    ["series", "series"],
    ["fit", "fitted lines"],
    ["", "breakpoints (upright)"],
  ];
  const all = run.responses.map((_, nth) => new Blocks(nth));
  destinations.set("series", (response, index, position) =>
    all[response]?.goTo(index, Number.isFinite(position) ? position : null),
  );
  const each = run.responses.map((response, nth) => {
    const [layout, blocks] = [run.panels.responses[nth], all[nth]];
    return html(
      "div",
      { class: "response" },
      html("h3", {}, response.name),
      !response.recorded &&
        thinned("Its values were not recorded, so only the fitted lines are drawn."),
      layout.stride > 1 &&
        thinned(
          `${whole(blocks.count)} of its ${whole(response.series)} series are drawn: one in ${layout.stride} along each axis.`,
        ),
      blocks.controls(),
      blocks.space,
      blocks.detail,
    );
  });
  return section(
    "series",
    "Series and their fitted lines",
    paragraph(
      "A panel for each block, laid out as in space, with its number of partitions. ",
      "A click or Enter shows it enlarged. The arrow keys move over the blocks, and Page Up and Page Down through the layers.",
    ),
    html(
      "p",
      { class: "key" },
      key.map(([kind, words]) => html("span", { class: kind }, words)),
    ),
    columnsNote(run.panels.columns.positions, "The drawings"),
    each,
  );
}
