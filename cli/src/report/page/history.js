// The history: its fields, and where in the run its bytes went.

function spendingChart(spending) {
  const bars = spending.map(({ bytes, first_step, last_step }, nth) => {
    const value = bytes / 1000 / (last_step - first_step + 1);
    return {
      from: run.history_starts[nth],
      position: run.history_starts[nth + 1] ?? run.span[1],
      value,
      words: `From step ${whole(first_step)}: ${number(value)} kB a step`,
    };
  });
  return barChart({ id: "spending", name: "Kilobytes a step" }, bars);
}

function historySection({ summary, table: [heads, ...rows], missing, spending }) {
  const kind = (column) => (column === heads.length - 1 ? "text" : "");
  return section(
    "history",
    "History",
    paragraph(summary, " A ratio compares a field with its values as they are, at every step."),
    troubleList(missing),
    table(
      [heads.map((words, column) => heading(words, kind(column)))],
      rows.map((row) => row.map((words, column) => cell(words, kind(column)))),
    ),
    html("h3", {}, "Where the bytes went, in kB a step"),
    spendingChart(spending),
  );
}
