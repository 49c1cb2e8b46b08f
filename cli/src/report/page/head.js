// The head: what the run kept, the settings that it had, and its troubles.

const figure = (value, ...words) => html("div", {}, html("b", {}, value), words);

function budgetOf({ save, run: end }) {
  if (save.share < 1) return `${number(100 * save.share)}% of the steps`;
  if (!save.steps) return null;
  const when =
    "last_cycle" in end
      ? `cycle ${end.last_cycle}`
      : `time ${withUnits(end.end_time, run.time_units)}`;
  return `${counted(save.steps, "step")} by ${when}`;
}

function keyStepFigures() {
  const total = (key) => run.responses.reduce((sum, response) => sum + response[key], 0);
  const share = number((100 * run.steps_saved) / run.steps_seen, 2);
  const budget = run.settings.phases.map(budgetOf).at(-1);
  return [
    figure(
      `${whole(run.steps_saved)} of ${whole(run.steps_seen)}`,
      `steps saved (${share}%)`,
      budget && `; the budget is ${budget}`,
    ),
    figure(run.bytes_saved, `against ${run.bytes_seen} for every step`),
    figure(whole(total("partitions")), `partitions in ${whole(total("series"))} series`),
  ];
}

function historyFigures() {
  const { steps_kept, bytes } = run.history ?? { steps_kept: 0, bytes: "0 B" };
  return [
    figure(`${whole(steps_kept)} of ${whole(run.steps_seen)}`, "steps kept in the history"),
    figure(bytes, `against ${run.bytes_seen} for every step`),
  ];
}

/** The keys of `save` and `run`. Tolerances are given with the responses. */
function phaseLine({ first_cycle, save, run: end }, nth, phases) {
  const given = Object.entries({ ...save, ...end, buffer: run.settings.buffer });
  const words = given.filter(([key]) => key !== "tolerance").map((pair) => pair.join(" "));
  const start = phases.length > 1 ? `From cycle ${first_cycle}: ` : "";
  return html("p", { class: "phase" }, start, words.join(" · "));
}

function responseTable() {
  const { responses, phases } = run.settings;
  const hasTolerance = phases.some(({ save }) => save.rule === "error");
  const toleranceIn = (phase, nth) => {
    if (phase.save.rule !== "error") return "none";
    const given = phase.tolerances[nth] && number(phase.tolerances[nth], 15);
    if (!budgetOf(phase)) return given;
    return given ? `${given}, steered` : "steered";
  };
  const toleranceOf = (nth) => {
    const each = phases.map((phase) => toleranceIn(phase, nth));
    return new Set(each).size > 1 ? each.join(", then ") : each[0];
  };
  const steering = (cycle) => {
    if (cycle === null) return "";
    return cycle === phases[0]?.first_cycle ? ", steered" : `, steered from cycle ${cycle}`;
  };
  const rows = responses.map(({ quantity, units, alpha, delta2, steered_from }, nth) => {
    const { name, series, partitions, rss } = run.responses[nth];
    return [
      cell(name, "text"),
      cell(inUnits(quantity, units), "text"),
      [whole(series), number(alpha, 15)].map((words) => cell(words)),
      cell(number(delta2, 15) + steering(steered_from), "wraps"),
      hasTolerance && cell(toleranceOf(nth), "wraps"),
      [whole(partitions), number(rss, 4)].map((words) => cell(words)),
    ];
  });
  const figures = ["series", "α", "δ²", hasTolerance && "tolerance", "partitions", "RSS"];
  const heads = [
    ["response", "follows"].map((words) => heading(words, "text")),
    figures.filter(Boolean).map((words) => heading(words)),
  ];
  return table([heads], rows);
}

function head() {
  const figures = [
    run.responses ? keyStepFigures() : historyFigures(),
    figure(run.bytes_on_disk, "on disk in all"),
  ];
  return html(
    "header",
    {},
    html("h1", {}, document.title),
    html("div", { class: "figures" }, figures),
    troubleList([
      !run.finished && "The run has not been finalized: it is still going, or was stopped.",
      run.breaches > 0 && `Stretches that are not within the tolerance: ${whole(run.breaches)}.`,
      run.not_saved > 0 && `Chosen steps that are not on disk: ${whole(run.not_saved)}.`,
      ...run.faults.map((fault) => fault.message),
      run.faults_left_out > 0 &&
        `And ${counted(run.faults_left_out, "more fault")}; \`keystep show\` lists all.`,
    ]),
    run.responses
      ? [responseTable(), run.settings.phases.map(phaseLine)]
      : paragraph("The run follows no response, so it has a history and no key steps."),
    paragraph("As text: ", command("show")),
  );
}
