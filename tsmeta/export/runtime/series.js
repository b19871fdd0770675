// Running the model, and the input series that it is run on.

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

// Pasted text as { values, remark } or { problem }. A column or a row from a spreadsheet will do, with its heading.
function parsePasted(text, input) {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trim());
  while (lines.length && !lines[lines.length - 1]) lines.pop();
  while (lines.length && !lines[0]) lines.shift();
  if (!lines.length) return { problem: "Paste the values, one on each line." };
  if (lines.includes("")) return { problem: `Line ${lines.indexOf("") + 1} is empty. Fill it in, or delete it.` };
  if (lines[0] === input.name && lines.length > 1) lines.shift();
  return input.levels ? parseLevels(lines, input) : parseNumbers(lines);
}

function parseLevels(lines, input) {
  const codes = new Map(input.levels);
  const cells = lines.length > 1 || codes.has(lines[0]) ? lines : lines[0].split(/\s*[\t;,]\s*/);
  const wrong = cells.find((cell) => !codes.has(cell));
  if (wrong !== undefined) return { problem: `"${wrong}" is none of ${[...codes.keys()].join(", ")}.` };
  return { values: cells.map((cell) => codes.get(cell)), remark: "" };
}

function parseNumbers(lines) {
  let cells = lines.map((line) => line.replace(/,$/, "")), remark = "";
  if (cells.length > 1 && /^\p{L}/u.test(cells[0])) remark = ` "${cells.shift()}" is taken as a heading.`;
  if (cells.length === 1) cells = cells[0].split(/[\s;]/.test(cells[0]) ? /,?[\s;]+/ : ",");
  else if (cells.some((cell) => /[\s;]|,.*[,.]|\..*,/.test(cell))) {
    return { problem: "Paste one column alone, with no separator of thousands." };
  }
  const withComma = cells.filter((cell) => cell.includes(","));
  if (withComma.length && withComma.every((cell) => /^[-+]?[1-9]\d{0,2},\d{3}$/.test(cell))) {
    return { problem: `"${withComma[0]}" can be read in two ways. Write it with a decimal point, or with no comma.` };
  }
  if (withComma.length) remark += " The comma is taken as the decimal mark.";
  const plain = cells.map((cell) => cell.replace(",", ".").replace("\u2212", "-"));
  const wrong = plain.findIndex((cell) => !/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(cell) || !isFinite(cell));
  return wrong < 0 ? { values: plain.map(Number), remark } : { problem: `"${cells[wrong]}" is no number.` };
}
