// From a scenario's settings to its curves and warnings. Nothing here reads a control.
//
// The settings are { steps, inputs }, with an entry for each input: a number, the name of a level, or for a series
// { preset, scale, text, comma }. They are all that a link or a pin holds.

const FACTS = JSON.parse(document.getElementById("facts").textContent);
const NUMBERS = new Float64Array(Uint8Array.from(atob(FACTS.numbers), (letter) => letter.charCodeAt(0)).buffer);
const PLACES = Int32Array.from(FACTS.places);
const { tanh, exp, log, sqrt } = Math;
const INFINITY = Infinity, NAN = NaN;
const truncated = (x) => x | 0;
const RESULTS = FACTS.outputs.length * (FACTS.level ? 3 : 1) + FACTS.hasMerit;

// (rows, inner) times (inner, columns). Each matrix lies row by row in an array, from a place on.
function multiply(out, at, a, fromA, b, fromB, rows, inner, columns) {
  for (let i = 0; i < rows; i++, fromA += inner) {
    for (let j = 0; j < columns; j++) {
      let sum = 0;
      for (let k = 0, place = fromB + j; k < inner; k++, place += columns) sum += a[fromA + k] * b[place];
      out[at++] = sum;
    }
  }
}

let wholeColumns = [];
function whole(place, step) {
  return step < wholeColumns[place].length ? wholeColumns[place][step] : 0;
}

// `columns` has each input's value at every row. The result has the outputs, their lower and upper edges, and the merit.
function simulate(columns, rows) {
  const w = new Float64Array(FACTS.work), u = new Float64Array(columns.length);
  const results = Array.from({ length: RESULTS }, () => new Float64Array(rows));
  wholeColumns = columns;
  for (let t = 0; t < rows; t++) {
    for (let place = 0; place < columns.length; place++) u[place] = columns[place][t];
    compute(w, u, FACTS.isPoints ? 0 : t, rows);
    for (let place = 0; place < RESULTS; place++) results[place][t] = w[place];
    if (!FACTS.isPoints) advance(w);
  }
  return results;
}

// A function from the step and the number of steps to a value, by name. They stay within the training range.
function presetsOf(input) {
  const presets = (input.presets || []).map(([name, values]) => [name, (t) => values[Math.min(t, values.length - 1)]]);
  if (input.levels) {
    const usual = input.levels.find(([, code]) => code === input.typical);
    for (const [label, code] of [usual, ...input.levels.filter((level) => level !== usual)]) {
      presets.push([`always ${label}`, () => code]);
      if (code !== usual[1]) presets.push([`${usual[0]}, then ${label}`, (t, n) => (t < n / 2 ? usual[1] : code)]);
    }
    return presets;
  }
  const toward = (share) => {
    const value = input.typical + share * (share > 0 ? input.high - input.typical : input.typical - input.low);
    return input.isWhole ? Math.round(value) : value;
  };
  const size = input.isWhole && input.high - input.low < 4 ? 1 : 0.5;
  const noise = (t) => ((Math.sin(t * 12.9898 + 1) * 43758.5453) % 1 + 1) % 1;
  return [
    ...presets,
    ["a step up", (t, n) => toward(t < n / 3 ? 0 : size)],
    ["a step down", (t, n) => toward(t < n / 3 ? 0 : -size)],
    ["steady, at its mean", () => toward(0)],
    ["a pulse", (t, n) => toward(t >= n / 3 && t < n / 2 ? size : 0)],
    ["a ramp", (t, n) => toward(size * (2 * t / (n - 1) - 1))],
    ["a wave", (t, n) => toward(size * Math.sin(6 * Math.PI * t / n))],
    ["noise", (t) => toward(size * (2 * noise(t) - 1))],
  ];
}

const PASTED = "paste your own\u2026";
const SWEEP = 81; // A model of points has no time, so its charts run across one input, at so many values.
const STEPS = { low: FACTS.steps.fewest, high: FACTS.steps.most, typical: FACTS.steps.usual, isWhole: true, isStrict: true };
const PRESETS = FACTS.inputs.map((input) => new Map(input.isSeries ? presetsOf(input) : []));
const CURVES = [
  ...FACTS.outputs.map((output, place) => {
    const edges = FACTS.level ? [1, 2].map((side) => place + side * FACTS.outputs.length) : [];
    return { ...output, place, edges, reach: [output.low, output.high] };
  }),
  ...(FACTS.hasMerit ? [{ label: "figure of merit", place: RESULTS - 1, edges: [], reach: [0, 1], isMerit: true }] : []),
];

const levelName = (input, value) => input.levels.find(([, code]) => code === value)[0];
const levelCode = (input, name) => input.levels.find(([label]) => label === name)?.[1];
const timeAt = (step) => Number((FACTS.time.origin + step * FACTS.time.step).toPrecision(13));

// The value at a share of an input's range, on its own scale.
function between({ low, high, isLog }, share) {
  return isLog ? low * (high / low) ** share : low + (high - low) * share;
}

// A short number within the range, as a slider gives it. On a log scale the grain follows the value's size.
function rounded(range, value) {
  const within = (number) => Math.min(range.high, Math.max(range.low, number));
  if (value <= range.low || value >= range.high) return within(value);
  const grain = range.isWhole ? 1 : 10 ** Math.floor(Math.log10((range.isLog ? 2 * value : range.high - range.low) / 200));
  return within(Number((Math.round(value / grain) * grain).toPrecision(12)));
}

function usualSettings() {
  const inputs = FACTS.inputs.map((input, place) => {
    if (input.isSeries) return { preset: [...PRESETS[place].keys()][0], scale: 1, text: "", comma: "" };
    return input.levels ? levelName(input, input.typical) : rounded(input, input.typical);
  });
  return { steps: STEPS.typical, inputs };
}

// What was read of a pasted series: { values, remark } or { problem }. For any other input it is empty.
function pastedIn(settings, place) {
  const setting = settings.inputs[place];
  return setting.preset === PASTED ? parsePasted(setting.text, FACTS.inputs[place], setting.comma) : {};
}

function columnOf(settings, place, pasted) {
  const input = FACTS.inputs[place];
  const setting = settings.inputs[place];
  if (!input.isSeries) return new Float64Array(settings.steps).fill(input.levels ? levelCode(input, setting) : setting);
  const own = pasted.values || [input.typical];
  const at = PRESETS[place].get(setting.preset) || ((t) => own[Math.min(t, own.length - 1)]);
  return Float64Array.from({ length: settings.steps }, (_, t) => setting.scale * at(t, settings.steps));
}

// `columns` and `results` are of the scenario itself; `xs` and `drawn` are what the charts show of it.
function scenarioOf(settings, across) {
  const pasted = FACTS.inputs.map((_, place) => pastedIn(settings, place));
  const columns = pasted.map((own, place) => columnOf(settings, place, own));
  const scenario = { settings, steps: settings.steps, pasted, columns, results: simulate(columns, settings.steps) };
  return { ...scenario, ...curvesOf(scenario, across), warnings: warningsOf(scenario) };
}

function curvesOf(scenario, across) {
  if (!FACTS.isPoints) return { xs: Array.from({ length: scenario.steps }, (_, t) => timeAt(t)), drawn: scenario.results };
  const input = FACTS.inputs[across];
  const own = scenario.columns[across][0];
  const grid = input.levels
    ? input.levels.map(([, code]) => code)
    : Array.from({ length: SWEEP }, (_, place) => between(input, place / (SWEEP - 1)));
  const xs = [...new Set([...grid, own])].sort((a, b) => a - b);
  const columns = scenario.columns.map((column, place) => (place === across ? xs : xs.map(() => column[0])));
  return { xs, drawn: simulate(columns, xs.length), at: xs.indexOf(own) };
}

function warningsOf(scenario) {
  const found = FACTS.inputs.flatMap((input, place) => [
    pasteWarning(input, scenario.pasted[place], scenario.steps),
    input.levels ? "" : rangeWarning(input, scenario.columns[place]),
  ]);
  if (scenario.steps > (1 + FACTS.margin) * FACTS.steps.longest) {
    found.push(`No training run had more than ${FACTS.steps.longest} steps. Beyond them the model is guessing.`);
  }
  FACTS.outputs.forEach(({ label, low, high }, place) => {
    const reach = FACTS.diverged * (high - low);
    if (!scenario.results[place].every((y) => y >= low - reach && y <= high + reach)) {
      found.push(`The curve of ${label} runs away. Do not rely on it.`);
    }
  });
  return found.filter(Boolean);
}

function pasteWarning({ label }, pasted, steps) {
  if (pasted.problem) return `No values of ${label} have been read, so it is held at its usual value.`;
  const count = pasted.values ? pasted.values.length : steps;
  if (count > steps) return `Only the first ${steps} of the ${count} values of ${label} are used.`;
  return count < steps && count > 1 ? `${label} keeps its last value after ${count} steps.` : "";
}

// An end of the range counts as inside in each form in which the page prints it.
function rangeWarning(input, column) {
  const margin = (input.isSeries ? FACTS.margin : 0) + 1e-12;
  const slack = input.isLog ? 0 : 1e-12 * Math.abs(input.typical);
  const asPrinted = (end) => [4, 6].map((digits) => Number(shown(end, digits)));
  const least = Math.min(between(input, -margin) - slack, ...asPrinted(input.low));
  const most = Math.max(between(input, 1 + margin) + slack, ...asPrinted(input.high));
  const low = Math.min(...column);
  const high = Math.max(...column);
  if (low >= least && high <= most) return "";
  const value = low < least ? low : high;
  const looksInside = [input.low, input.high].some((end) => shown(end) === shown(value));
  return `${input.label} reaches ${withUnit(shown(value, looksInside ? 10 : 4), input)}, outside the range of training ` +
    `(${rangeOf(input)}). The model is guessing there.`;
}

function rangeOf(input) {
  return withUnit(input.low === input.high ? shown(input.low) : `${shown(input.low)} to ${shown(input.high)}`, input);
}

// One input's setting in a few words.
function inWords(settings, place) {
  const input = FACTS.inputs[place];
  const setting = settings.inputs[place];
  if (!input.isSeries) return input.levels ? setting : withUnit(shown(setting, 10), input);
  return (setting.preset === PASTED ? "pasted" : setting.preset) + (setting.scale === 1 ? "" : ` times ${shown(setting.scale)}`);
}
