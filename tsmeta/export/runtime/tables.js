// The table of values at one time, and the table of inputs that a printed page has in place of the controls.

const BAND = FACTS.level ? `${Math.round(100 * FACTS.level)}% range` : "";

const bandAt = (scenario, { edges }, row) => edges.map((edge) => shown(scenario.results[edge][row])).join(" to ");

function tableOf(heads, rows) {
  const head = element("tr", {}, ...heads.map((words) => (words ? element("th", { scope: "col" }, words) : element("td"))));
  return [element("thead", {}, head), element("tbody", {}, ...rows)];
}

// `actions` has rename, restore and remove, which each take a pinned scenario.
function valuesTable([current, ...pinned], row, actions) {
  const rows = [current, ...pinned].map((scenario) => {
    const isPinned = scenario !== current;
    const key = element("svg", { class: "key", viewBox: "0 0 30 10", "aria-hidden": true }, stroke("M0 5H30", scenario.style));
    const remarks = isPinned ? [element("small", {}, differences(scenario, current))] : [];
    if (scenario.warnings.length) remarks.push(element("small", { class: "problem" }, "See its warning."));
    const name = element("th", { scope: "row" }, key, isPinned ? nameBox(scenario, actions.rename) : scenario.name, ...remarks);
    const buttons = isPinned ? [button("Remove", scenario, actions.remove), button("Put back", scenario, actions.restore)] : [];
    return element("tr", {}, name, ...CURVES.map((curve) => valueCell(scenario, curve, row)), element("td", {}, ...buttons));
  });
  return tableOf(["Scenario", ...CURVES.map(heading), ""], rows);
}

function valueCell(scenario, curve, row) {
  if (row >= scenario.steps) return element("td", {}, "ended");
  const values = scenario.results[curve.place];
  let remark = curve.edges.length ? `${BAND}: ${bandAt(scenario, curve, row)}` : "";
  if (curve.isMerit && !FACTS.isPoints) remark = `mean of the run: ${shown(values.reduce((a, b) => a + b) / values.length)}`;
  return element("td", {}, shown(values[row]), element("small", {}, remark));
}

function differences(scenario, current) {
  const words = FACTS.inputs.flatMap((input, place) => {
    const isSame = scenario.columns[place].every((value, t) => t >= current.steps || value === current.columns[place][t]);
    return isSame ? [] : [`${input.label}: ${inWords(scenario.settings, place)}`];
  });
  if (scenario.steps !== current.steps) words.push(`${scenario.steps} steps`);
  return `(${words.join("; ") || "as now"})`;
}

function nameBox(scenario, rename) {
  const box = field("input", { type: "text", class: "name", maxlength: LONGEST_NAME, "aria-label": "Name of a pinned scenario" });
  box.value = scenario.name;
  box.addEventListener("change", () => {
    rename(scenario, box.value);
    box.value = scenario.name;
    for (const each of box.closest("tr")?.querySelectorAll("button") || []) nameButton(each, scenario);
  });
  return box;
}

function button(words, scenario, action) {
  const made = element("button", { type: "button" }, words);
  made.addEventListener("click", () => action(scenario));
  nameButton(made, scenario);
  return made;
}

function nameButton(made, scenario) {
  made.setAttribute("aria-label", `${made.textContent} ${scenario.name}`);
}

// A pasted series is printed in full.
function inputsTable(scenarios) {
  const line = (name, cells) => element("tr", {}, element("th", { scope: "row" }, ...name), ...cells.map((words) => element("td", {}, words)));
  const rows = FACTS.inputs.map((input, place) => {
    const cells = scenarios.map(({ settings, pasted }) => {
      const values = pasted[place].values?.map((value) => (input.levels ? levelName(input, value) : shown(value, 6)));
      return inWords(settings, place) + (values ? `: ${values.join("; ")}` : "");
    });
    return line([heading(input), hintOf(input)], cells);
  });
  if (!FACTS.isPoints) rows.push(line(["Steps"], scenarios.map(({ steps }) => String(steps))));
  return tableOf(["Input", ...scenarios.map(({ name }) => name)], rows);
}
