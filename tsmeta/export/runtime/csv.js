// Scenarios as a CSV file, and back. The file has the columns' names, and not their labels, so that tsmeta reads it too.

// A column of the page's own makes way for one of the model's.
function spareColumn(name) {
  const isTaken = [...FACTS.inputs, ...FACTS.outputs].some((each) => each.name === name);
  return isTaken ? spareColumn(`${name}_`) : name;
}

// A spreadsheet must not take a name for a formula.
const isFormula = (text) => /^'*(\s*[=+\-@]|[\t\r])/.test(text) && !/^[+-][\d.]+(e[+-]?\d+)?$/.test(text);

function csvCell(value) {
  if (typeof value === "number") return Number.isNaN(value) ? "" : String(value);
  const text = isFormula(value) ? `'${value}` : value;
  return /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(scenarios) {
  const results = CURVES.flatMap(({ name, place, edges, isMerit }) => [
    [isMerit ? spareColumn("merit") : name, place],
    ...edges.map((edge, side) => [spareColumn(`${["lower", "upper"][side]}_${name}`), edge]),
  ]);
  const keys = FACTS.isPoints ? ["scenario"] : ["scenario", FACTS.time.name];
  const names = [...FACTS.inputs.map((input) => input.name), ...results.map(([name]) => name)];
  const lines = [[...keys.map(spareColumn), ...names, spareColumn("warning")]];
  for (const scenario of scenarios) {
    for (let t = 0; t < scenario.steps; t++) {
      const inputs = FACTS.inputs.map((input, place) => {
        const value = scenario.columns[place][t];
        return input.levels ? levelName(input, value) : value;
      });
      const values = results.map(([, place]) => scenario.results[place][t]);
      lines.push([...[scenario.name, timeAt(t)].slice(0, keys.length), ...inputs, ...values, scenario.warnings.join(" ")]);
    }
  }
  return lines.map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
}

function csvRows(text, separator) {
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${separator}\\r\\n]*))(${separator}|\\r\\n|\\r|\\n|$)`, "y");
  const rows = [[]];
  while (cell.lastIndex < text.length) {
    const [, quoted, plain, end] = cell.exec(text);
    const content = quoted === undefined ? plain.trim() : quoted.replaceAll('""', '"');
    rows[rows.length - 1].push(content.startsWith("'") && isFormula(content.slice(1)) ? content.slice(1) : content);
    if (end !== separator) rows.push([]);
  }
  return rows;
}

// Only the inputs are read: the outputs are computed anew. A spreadsheet may have saved it with semicolons.
function scenariosOfCsv(text) {
  const names = FACTS.inputs.map((input) => input.name);
  const key = spareColumn("scenario");
  const known = ([header]) => header.filter((name) => [key, ...names].includes(name)).length;
  const readings = [",", ";", "\t"].map((separator) => csvRows(text, separator));
  const [header, ...rows] = readings.reduce((best, each) => (known(each) > known(best) ? each : best));
  const lacking = names.find((name) => !header.includes(name));
  if (lacking !== undefined) throw new Problem(`It has no column "${lacking}". Choose a file that this page has made.`);
  const twice = names.find((name) => header.indexOf(name) !== header.lastIndexOf(name));
  if (twice !== undefined) throw new Problem(`It has two columns "${twice}".`);
  const groups = new Map();
  rows.forEach((cells, place) => {
    if (!cells.some(Boolean)) return;
    const name = header.includes(key) ? cells[header.indexOf(key)] : NOW;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push({ line: place + 2, cell: (column) => cells[header.indexOf(column)] ?? "" });
  });
  const hasTime = !FACTS.isPoints && header.includes(spareColumn(FACTS.time.name));
  const scenarios = [...groups].map(([name, own]) => {
    if (hasTime) checkTimes(name, own);
    return { name, settings: { steps: own.length, inputs: FACTS.inputs.map((input) => settingOfRows(input, own)) } };
  });
  return checkedScenarios(scenarios.sort((a, b) => (b.name === NOW) - (a.name === NOW)));
}

// Rows that were sorted or deleted in a spreadsheet would be another scenario.
function checkTimes(name, rows) {
  const isAtItsStep = (row, step) => Math.abs(readNumber(row.cell(spareColumn(FACTS.time.name))) - timeAt(step)) < FACTS.time.step / 2;
  const step = rows.findIndex((row, place) => !isAtItsStep(row, place));
  if (step >= 0) {
    throw new Problem(`In line ${rows[step].line}, "${name}" should be at ${FACTS.time.name} ${timeAt(step)}. Give it a row for each step, in order.`);
  }
}

function settingOfRows(input, rows) {
  const values = rows.map(({ line, cell }) => {
    const text = cell(input.name);
    const number = readNumber(text);
    // A spreadsheet may have rewritten a level that is a number.
    const level = input.levels?.find(([name]) => name === text) || input.levels?.find(([name]) => readNumber(name) === number);
    if (input.levels ? !level : Number.isNaN(number)) {
      throw new Problem(`In line ${line}, "${text}" is no ${input.levels ? "level" : "number"} for ${input.name}.`);
    }
    return level ? level[0] : number;
  });
  if (input.isSeries) return { preset: PASTED, scale: 1, text: values.join("\n"), comma: "" };
  const changed = values.findIndex((value) => value !== values[0]);
  if (changed >= 0) throw new Problem(`In line ${rows[changed].line}, ${input.name} changes, but it must be constant in a scenario.`);
  return values[0];
}
