// The state of the page in its address, after the #. A browser sends that part to no server.
//
// The state is { scenarios, across, row }. Each scenario is { name, settings }, and the first is the present one.

const LINK_FORMAT = 1;
const NOW = "now";
const LONGEST_NAME = 60;

// What is wrong with a link or a file, in words for its reader.
class Problem extends Error {}

// FNV-1a, so that a link which lost or changed a letter is not taken for another scenario.
function checksum(text) {
  let sum = 0x811c9dc5;
  for (let place = 0; place < text.length; place++) sum = Math.imul(sum ^ text.charCodeAt(place), 0x01000193);
  return (sum >>> 0).toString(16).padStart(8, "0");
}

// Only letters, digits, - and _, which mail programs leave whole. Inputs go by their names.
function linkOf({ scenarios, across, row }) {
  const withoutIdleText = (setting) => (setting.text && setting.preset !== PASTED ? { ...setting, text: "" } : setting);
  const named = scenarios.map(({ name, settings }) => {
    const inputs = FACTS.inputs.map((input, place) => [input.name, withoutIdleText(settings.inputs[place])]);
    return { name, steps: settings.steps, inputs };
  });
  const json = JSON.stringify({ scenarios: named, across: FACTS.inputs[across]?.name, row });
  const bytes = Array.from(new TextEncoder().encode(json), (byte) => String.fromCharCode(byte)).join("");
  const code = btoa(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return `#s${LINK_FORMAT}-${code}${checksum(code)}`;
}

function stateOfLink(link) {
  const [, format, code, sum] = /#s(\d+)-([\w-]+)([0-9a-f]{8})$/.exec(link.trim()) || [];
  if (!code || checksum(code) !== sum) throw new Problem("It is damaged or cut short. Ask for it again, or for the CSV file.");
  if (Number(format) !== LINK_FORMAT) throw new Problem("It was made by a newer page.");
  try {
    const bytes = Uint8Array.from(atob(code.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
    const { scenarios, across, row } = JSON.parse(new TextDecoder().decode(bytes));
    return {
      scenarios: checkedScenarios(scenarios.map(({ name, steps, inputs }) => ({ name, settings: settingsByName(steps, inputs) }))),
      across: FACTS.inputs.findIndex((input) => input.name === across),
      row: Number.isInteger(row) ? row : undefined,
    };
  } catch (error) {
    throw error instanceof Problem ? error : new Problem("It is damaged. Ask for it again, or for the CSV file.");
  }
}

function settingsByName(steps, pairs) {
  const given = new Map(pairs);
  const names = FACTS.inputs.map((input) => input.name);
  const odd = [...given.keys()].find((name) => !names.includes(name)) ?? names.find((name) => !given.has(name));
  if (odd !== undefined) throw new Problem(`It is of another model, which differs in the input "${odd}".`);
  return { steps, inputs: names.map((name) => given.get(name)) };
}

// Whatever comes from outside must be something that the controls can show.
function checkedScenarios(scenarios) {
  if (!scenarios.length) throw new Problem("It holds no scenario.");
  if (scenarios.length > 1 + PINNED.length) {
    throw new Problem(`It holds ${scenarios.length} scenarios, and the page can show ${1 + PINNED.length}.`);
  }
  const names = [];
  for (const { name, settings } of scenarios) {
    if (!Number.isInteger(settings.steps) || settings.steps < STEPS.low || settings.steps > STEPS.high) {
      throw new Problem(`A run must have from ${STEPS.low} to ${STEPS.high} steps, and "${name}" has ${settings.steps}.`);
    }
    const wrong = FACTS.inputs.find((input, place) => !isSetting(settings.inputs[place], input, PRESETS[place]));
    if (wrong) throw new Problem(`In "${name}", ${wrong.label} has a setting that this page does not offer.`);
    names.push(names.length ? spareName(String(name), names) : NOW);
  }
  return scenarios.map(({ settings }, place) => ({ name: names[place], settings }));
}

function isSetting(setting, input, presets) {
  if (!input.isSeries && input.levels) return levelCode(input, setting) !== undefined;
  if (!input.isSeries) return input.isWhole ? Number.isInteger(setting) : Number.isFinite(setting);
  const isScale = input.levels ? setting.scale === 1 : Number.isFinite(setting.scale);
  const isPreset = setting.preset === PASTED || presets.has(setting.preset);
  return isScale && isPreset && typeof setting.text === "string" && ["", "decimal", "thousands"].includes(setting.comma);
}

// Names must differ, as the CSV file tells scenarios apart by them.
function spareName(wanted, taken) {
  const first = wanted.replace(/\s+/g, " ").trim().slice(0, LONGEST_NAME) || "pinned";
  let name = first;
  for (let count = 2; taken.includes(name); count++) name = `${first} (${count})`;
  return name;
}

// Browsers limit how often the address may change: Safari to 100 times in 30 s. So a long drag is written with a delay.
const address = {
  times: [],
  timer: 0,
  pending: null,
  set(hash) {
    this.pending = hash;
    this.times = this.times.filter((time) => performance.now() - time < 30000);
    if (this.times.length < 50) this.flush();
    else this.timer ||= setTimeout(() => this.flush(), 700);
  },
  flush() {
    clearTimeout(this.timer);
    this.timer = 0;
    const hash = this.pending?.();
    this.pending = null;
    if (hash === undefined || hash === location.hash) return;
    this.times.push(performance.now());
    try {
      history.replaceState(null, "", location.href.split("#")[0] + hash);
    } catch {
      // A page in a sandboxed frame has no address of its own. It works without.
    }
  },
};
