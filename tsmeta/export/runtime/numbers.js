// Numbers as people type, paste and read them.

function shown(value, digits = 4) {
  if (!Number.isFinite(value)) return "no value";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e9)) return Number(value.toPrecision(digits)).toExponential();
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

const withUnit = (text, { unit }) => (unit ? `${text} ${unit}` : text);
const heading = ({ label, unit }) => (unit ? `${label} (${unit})` : label);

const PLAIN_NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const GROUPED_BY_COMMAS = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;
const GROUPED_BY_POINTS = /^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/;
const TWO_WAYS = /^[-+]?[1-9]\d{0,2},\d{3}$/;
const MISSING = /^(#?n\/?a|n\.a\.?|nan|null|none|nil|missing|inf|infinity|true|false)$/i;

// NaN unless it is a finite number. `comma` is "thousands", "decimal", or "" for a decimal comma and no separators.
function readNumber(text, comma = "") {
  let plain = text.trim().replace("\u2212", "-");
  if (comma === "thousands") {
    if (GROUPED_BY_COMMAS.test(plain)) plain = plain.replaceAll(",", "");
  } else {
    if (comma === "decimal" && GROUPED_BY_POINTS.test(plain)) plain = plain.replaceAll(".", "");
    plain = plain.replace(",", ".");
  }
  return PLAIN_NUMBER.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : NaN;
}

// A box's text as { value } or { problem }. Only a strict range refuses what lies outside it.
function parseTyped(typed, range) {
  const text = typed.trim();
  const value = readNumber(text);
  if (!text) return { problem: "Type a number." };
  if (TWO_WAYS.test(text)) {
    return { problem: `"${text}" can be read in two ways. Type ${text.replace(",", "")} or ${text.replace(",", ".")}.` };
  }
  if (Number.isNaN(value)) return { problem: `"${text}" is no number.` };
  if (range.isWhole && !Number.isInteger(value)) return { problem: `"${text}" is no whole number.` };
  if (range.isStrict && (value < range.low || value > range.high)) {
    return { problem: `It must be from ${shown(range.low, 10)} to ${shown(range.high, 10)}.` };
  }
  return { value };
}

// Pasted text as { values, remark } or { problem }. A column or a row from a spreadsheet will do, with its heading.
// No empty cell is skipped, as that would shift the later values in time.
function parsePasted(text, input, comma) {
  const lines = text.trimEnd().split(/\r\n|\r|\n/);
  if (!text.trim()) return { problem: "Paste the values, one on each line." };
  let cells = lines.map((line) => line.trim());
  const isOwnHeading = (cell) => [input.name, input.label, heading(input)].includes(cell) && !(input.levels && levelCode(input, cell) !== undefined);
  if (cells.includes("")) return { problem: `Line ${cells.indexOf("") + 1} is empty. Fill it in, or delete it.` };
  if (lines.length === 1) cells = cellsOfRow(lines[0], input);
  if (cells.includes("")) return { problem: `Value ${cells.indexOf("") + 1} is empty. Fill it in, or delete it.` };
  let remark = "";
  const isText = !input.levels && /^\p{L}/u.test(cells[0]) && !MISSING.test(cells[0]);
  if (cells.length > 1 && (isText || isOwnHeading(cells[0]))) {
    remark = ` "${cells.shift()}" is taken as a heading.`;
    if (lines.length === 2) cells = cellsOfRow(lines[1], input);
  }
  const read = input.levels ? parseLevels(cells, input) : parseNumbers(cells, comma);
  return read.problem ? read : { values: read.values, remark: remark + (read.remark || "") };
}

function cellsOfRow(line, input) {
  const whole = line.trim();
  const isOneValue = input.levels ? levelCode(input, whole) !== undefined : /^[^,\s;]*,?[^,\s;.]*$/.test(whole) && !/\..*,/.test(whole);
  if (isOneValue) return [whole];
  const separator = [/\t/, /;/, input.levels ? /,/ : /,? +/, /,/].find((each) => each.test(line.replace(/^ +/, "")));
  return separator ? line.replace(/^ +|,$/g, "").split(separator).map((cell) => cell.trim()) : [whole];
}

function parseLevels(cells, input) {
  const wrong = cells.find((cell) => levelCode(input, cell) === undefined);
  if (wrong !== undefined) return { problem: `"${wrong}" is none of ${input.levels.map(([label]) => label).join(", ")}.` };
  return { values: cells.map((cell) => levelCode(input, cell)) };
}

function parseNumbers(lines, comma) {
  const cells = lines.map((line) => line.replace(/,$/, ""));
  const withComma = cells.filter((cell) => cell.includes(","));
  const isGrouped = (cell) => GROUPED_BY_COMMAS.test(cell) || GROUPED_BY_POINTS.test(cell);
  if (!comma && withComma.length && withComma.every(isGrouped)) {
    return { problem: `"${withComma[0]}" can be read in two ways. Choose below what the comma means.` };
  }
  const values = cells.map((cell) => readNumber(cell, comma));
  const wrong = values.findIndex(Number.isNaN);
  if (wrong < 0) return { values, remark: withComma.length && !comma ? " The comma is taken as the decimal mark." : "" };
  if (MISSING.test(cells[wrong])) return { problem: `Value ${wrong + 1} is "${cells[wrong]}", which is no number. Fill it in.` };
  if (/\d[\s;]+[-\d]|,.*[,.]|\..*,/.test(cells[wrong])) return { problem: `"${cells[wrong]}" is no number. Paste one column alone.` };
  return { problem: `"${cells[wrong]}" is no number.` };
}
