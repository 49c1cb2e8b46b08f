// Other settings: tables over the grid, whose cells each give their config, and the sweeps.

const MOST_HEADING_ROWS = 4;

/** At most six characters, which a cell has room for on a narrow page. */
function brief(value) {
  if (value === null) return "?";
  return number(value, number(value, 2).length <= 6 ? 2 : 1);
}

const briefCount = (count) => (count < 1e5 ? String(count) : brief(count));
const isReplayedWhole = () => run.tuning.series_replayed === run.tuning.series_recorded;

const hasBudget = () => Boolean(budgetOf(run.tuning.config));

function configOf({ changes }) {
  const config = structuredClone(run.tuning.config);
  for (const [path, value] of changes) {
    const parent = path.slice(0, -1).reduce((member, key) => member[key], config);
    if (value === null) delete parent[path.at(-1)];
    else parent[path.at(-1)] = value;
  }
  return config;
}

/** JSON with a line for each section and for each response. */
function configText(config) {
  // JSON has a line break only between its tokens, so this changes no text.
  const line = (value) =>
    JSON.stringify(value, null, 1).replace(/(,?)\n */g, (_, comma) => comma && ", ");
  const list = (items) => `[\n${items.map((item) => `    ${line(item)}`).join(",\n")}\n  ]`;
  const member = ([key, value]) =>
    `  "${key}": ${Array.isArray(value) ? list(value) : line(value)}`;
  return `{\n${Object.entries(config).map(member).join(",\n")}\n}\n`;
}

/** The heatmaps, which share one selected cell. */
class Grid {
  constructor() {
    const { has_one_quantity } = run.tuning;
    this.buttons = [];
    this.detail = html("div", { id: "setting" });
    const rss = has_one_quantity
      ? ["Total RSS", "rss"]
      : ["Relative RSS: each response's, over its squared range", "relative_rss"];
    this.heatmaps = [
      this.heatmap("Partitions", "partitions", briefCount),
      this.heatmap(...rss, brief),
      ...(isReplayedWhole() ? [this.heatmap("Saved steps", "saved", briefCount)] : []),
    ];
    this.node = html("div", {}, this.heatmaps);
    restorers.push(() => this.draw());
    this.draw();
  }

  get place() {
    const [row, column] = choices.cell ?? [];
    return run.tuning.rows[row]?.[column] ? [row, column] : run.tuning.own;
  }

  /** The cell's setting moves to below the heatmap in use, which stays where it is on screen. */
  select(place, heatmap) {
    const { top } = heatmap.getBoundingClientRect();
    remember({ cell: place, heatmap: this.heatmaps.indexOf(heatmap) });
    this.draw();
    scrollBy(0, heatmap.getBoundingClientRect().top - top);
  }

  draw() {
    for (const [button, place] of this.buttons) {
      const isSelected = String(place) === String(this.place);
      button.setAttribute("aria-pressed", isSelected);
      button.tabIndex = isSelected ? 0 : -1;
    }
    this.detail.replaceChildren();
    filled(this.detail, {}, settingOf(this.place));
    (this.heatmaps[choices.heatmap] ?? this.heatmaps.at(-1)).after(this.detail);
  }

  press(event) {
    const [across, down, layers] = moveOf(event) ?? [];
    if (layers !== 0) return;
    event.preventDefault();
    const [{ rows }, [row, column]] = [run.tuning, this.place];
    this.select(
      [clamp(row + down, 0, rows.length - 1), clamp(column + across, 0, rows[0].length - 1)],
      event.currentTarget,
    );
    event.currentTarget.querySelector("[aria-pressed=true]").focus();
  }

  heatmap(title, key, format) {
    const { rows, own, is_added } = run.tuning;
    const shareOf = logShare(rows.flat().map((setting) => setting[key]));
    const shaded = (setting, place) => {
      const { fill, text, hatch } = shade(shareOf(setting[key]));
      const [isOwn, drops] = [String(place) === String(own), isReplayedWhole() && setting.dropped];
      const notes = [isOwn && "the run's own", drops && `max_steps drops ${drops}`];
      const words = [number(setting[key], 9), ...notes.filter(Boolean)].join("; ");
      const click = () => {
        this.select(place, node);
        this.detail.scrollIntoView({ block: "nearest" });
      };
      const button = html(
        "button",
        {
          class: [isOwn && "own", drops && "capped"].filter(Boolean).join(" "),
          style: `background-color: ${fill}; color: ${text}; --hatch: ${hatch}`,
          title: words,
          click,
        },
        setting.steered && key === "saved" && "~",
        format(setting[key]),
        drops > 0 && key === "saved" && "+",
      );
      this.buttons.push([button, place]);
      return html("td", {}, button);
    };
    const row = (settings, nth) => {
      const alphas = new Set(settings[0].responses.map(({ alpha }) => alpha));
      return [
        html("th", { scope: "row" }, alphas.size > 1 ? "run's α" : `α ${number([...alphas][0])}`),
        settings.map((setting, column) => shaded(setting, [nth, column])),
      ];
    };
    const lines = [...delta2Heads(), ...rows.map(row)].map((cells) => html("tr", {}, cells));
    const node = html(
      "div",
      { class: "heatmap", "data-measure": key, keydown: (event) => this.press(event) },
      html("h3", {}, title),
      html("table", { class: is_added[1] ? "with-own" : "", "aria-label": title }, lines),
    );
    return node;
  }
}

/** A row for each response whose δ² differs, as any one of them alone would give another run. */
function delta2Heads() {
  const { rows, heading: differing, is_added } = run.tuning;
  const listed = differing.filter((nth) => nth in rows[0][0].responses).slice(0, MOST_HEADING_ROWS);
  return listed.map((nth) => {
    const { name } = rows[0][0].responses[nth];
    const top = ({ responses }, column) => {
      const { delta2 } = responses[nth];
      // The run's own number may have more digits than a head has room for.
      const isPlain =
        !is_added[1] || column < rows[0].length - 1 || (delta2 === "auto" && !hasBudget());
      return html("th", { scope: "col" }, isPlain ? brief(delta2) : "run's");
    };
    return [
      html("th", { title: name }, differing.length > 1 ? `δ² ${name}` : "δ²"),
      rows[0].map(top),
    ];
  });
}

/** What a cell saves, how each response fares, and its config. */
function settingOf([row, column]) {
  const { rows, own, is_added, config } = run.tuning;
  const setting = rows[row][column];
  const { rule, saved, dropped, cycles, responses } = setting;
  const isWhole = isReplayedWhole();
  const isOwn = String([row, column]) === String(own);
  const saves = isWhole ? ` saves ${counted(saved, "step")} under the rule ${rule}` : "";
  const measures = { alpha: "α", delta2: "δ²", partitions: "partitions", rss: "RSS" };
  if (isWhole) measures.rms_error = "RMS error";
  const line = (response) => [
    cell(response.name, "text"),
    Object.keys(measures).map((key) => cell(number(response[key], key === "partitions" ? 15 : 4))),
  ];
  const heads = [heading("response", "text"), Object.values(measures).map((one) => heading(one))];
  const text = html("pre", { tabindex: 0 }, configText(configOf(setting)));
  const isInTunesGrid = !(is_added[0] && row === own[0]) && !(is_added[1] && column === own[1]);
  return [
    html("h3", {}, isOwn ? "The run's own setting" : "The selected setting", saves),
    isWhole &&
      isOwn &&
      saved !== run.steps_saved &&
      thinned(`That is for a new run. This one has ${counted(run.steps_saved, "saved step")}.`),
    isWhole &&
      setting.steered &&
      !hasBudget() &&
      thinned(
        'It floods, and is steered to about one step in twenty. "share": 1 in "save" turns that off.',
      ),
    isWhole && dropped > 0 && thinned(`max_steps drops ${counted(dropped, "more step")}.`),
    isWhole && cycles && html("p", { class: "cycles" }, `At cycles ${cycles.join(", ")}.`),
    table([heads], responses.map(line)),
    responses.length < config.responses.length &&
      thinned(`These are the first ${responses.length} responses; the config has all.`),
    text,
    copyButton(text, "Copy this config"),
    paragraph("Give it another directory, or a run with it moves this one to set-aside/."),
    isWhole &&
      isInTunesGrid &&
      dropped === 0 &&
      paragraph(
        "The best setting within as many steps: ",
        command("tune", `--rule ${rule} --steps ${saved}`),
      ),
  ];
}

function sweep({ response, index, alphas, delta2s, traces }) {
  const span = [
    Math.min(...traces.map(({ range }) => range[0])),
    Math.max(...traces.map(({ range }) => range[1])),
  ];
  const panel = (trace) =>
    html(
      "div",
      { class: "panel" },
      sketch(trace, run.tuning.sweep_columns.positions, span),
      html("span", {}, `${counted(trace.partitions, "partition")}, RSS ${trace.rss}`),
    );
  return [
    html("h3", {}, `Nine settings on ${run.responses[response].name}[${index}]`),
    html(
      "div",
      { class: "panels sweep" },
      html("span", {}),
      delta2s.map((delta2) => html("span", {}, `δ² = ${number(delta2)}`)),
      alphas.map((alpha, row) => [
        html("span", {}, `α = ${number(alpha)}`),
        traces.slice(3 * row, 3 * row + 3).map(panel),
      ]),
    ),
  ];
}

function tuning() {
  if (!run.tuning)
    return section(
      "tuning",
      "Other settings",
      paragraph('No response was recorded, so none can be replayed. Set "record": true.'),
    );
  const { rule, series_replayed, series_recorded, rows, caveats, sweeps, sweep_columns } =
    run.tuning;
  const recorded = run.responses.filter((response) => response.recorded);
  const isSteered = isReplayedWhole() && rows.flat().some(({ steered }) => steered);
  const isCapped = isReplayedWhole() && rows.flat().some(({ dropped }) => dropped > 0);
  return section(
    "tuning",
    "Other settings",
    paragraph(
      `The recorded series, replayed under the rule ${rule}. δ² decides which parts of the run matter, and α how much detail they get. `,
      run.tuning.heading.length > 1 && "Each quantity has a δ² of its own, scaled to its range. ",
      "A click or Enter on a cell gives its whole config. ",
      "The run's own setting has an orange frame. ",
      run.tuning.is_added[1] && "The last column is that setting at each α. ",
      isCapped && "In hatched cells, max_steps drops steps. ",
      isSteered && "A number of steps with a ~ comes from steering.",
    ),
    paragraph("To compare the save rules too: ", command("tune")),
    caveats.map((words) => thinned(`Note: ${words}`)),
    !isReplayedWhole() &&
      thinned(
        `The tables are for ${whole(series_replayed)} of the ${whole(series_recorded)} recorded series, spread over the mesh. The command above replays all, and gives the saved steps.`,
      ),
    new Grid().node,
    sweeps.map(sweep),
    paragraph(
      `A sweep is of the series with the most partitions in ${sweeps.length < recorded.length ? `each of the first ${sweeps.length} recorded responses` : "its response"}.`,
    ),
    columnsNote(sweep_columns.positions, "The sweeps"),
  );
}
