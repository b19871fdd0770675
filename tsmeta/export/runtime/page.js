// The page. The settings are its one state: the controls change them, and all that is shown follows from them.

const byId = (id) => document.getElementById(id);
const USUAL_AXIS = Math.max(0, FACTS.inputs.findIndex((input) => input.isUsed && !input.levels));

let settings = usualSettings();
let current = null;
let pinned = [];
let across = USUAL_AXIS;
let cursorRow; // undefined for the last row, however long the run is
let cut = null; // { place, from }: the pasted series that has shortened the run, and its length before

const rowShown = () => Math.max(0, Math.min(cursorRow ?? Infinity, current.steps - 1));
const csv = () => csvOf([current, ...pinned]);

// Controls

const length = numberControl("steps", "Steps", STEPS, (steps) => {
  cut = null;
  change({ ...settings, steps });
});
const controls = FACTS.inputs.map((input, place) => {
  const id = `input-${place}`;
  if (!input.isSeries) return staticControl(id, input, (setting) => change(withInput(place, setting)));
  return seriesControl(id, input, PRESETS[place].keys(), (parts) => changeSeries(place, parts));
});
const acrossMenu = menu("across", FACTS.inputs.map((input, place) => [place, input.label]), (place) => {
  across = place;
  pinned = pinned.map((pin) => ({ ...pin, ...curvesOf(pin, across) }));
  change(settings);
});
const times = { low: FACTS.time.origin, high: FACTS.time.origin, typical: FACTS.time.origin, isStrict: true };
const timeBox = numberBox("cursor-number", times, (time) => moveCursor(nearestRow(time), { isTyped: true }));
const nearestRow = (time) => Math.round((time - FACTS.time.origin) / FACTS.time.step);

const charts = CURVES.map((curve) => {
  const svg = element("svg", { role: "img" });
  const readout = element("span", { class: "readout" });
  const caption = element("figcaption", {}, element("span", { class: "title" }, heading(curve)), readout);
  const chart = { svg, readout, figure: element("figure", {}, caption, svg) };
  if (curve.description) chart.figure.append(element("p", { class: "hint" }, curve.description));
  svg.addEventListener("click", (event) => {
    if (!FACTS.isPoints) moveCursor(nearestRow(chart.fromPixel(event.clientX - svg.getBoundingClientRect().left)));
  });
  return chart;
});

// Changing the state

function withInput(place, setting) {
  return { ...settings, inputs: settings.inputs.map((own, other) => (other === place ? setting : own)) };
}

// A pasted series sets the length of the run. Without the series, a run that it had shortened is as long as before.
function changeSeries(place, parts) {
  const changed = withInput(place, { ...settings.inputs[place], ...parts });
  if (!("scale" in parts)) {
    const count = pastedIn(changed, place).values?.length;
    const from = cut?.place === place ? cut.from : settings.steps;
    changed.steps = count > 1 ? Math.min(STEPS.high, Math.max(STEPS.low, count)) : from;
    if (changed.steps < from) cut = { place, from };
    else if (cut?.place === place || changed.steps !== settings.steps) cut = null;
    length.show(changed.steps);
  }
  change(changed);
}

function change(changed) {
  settings = changed;
  current = { ...scenarioOf(settings, across), name: NOW, style: CURRENT };
  controls.forEach((control, place) => control.describe?.(settings.inputs[place], current.pasted[place], current.columns[place]));
  times.high = timeAt(current.steps - 1);
  byId("cursor").max = current.steps - 1;
  moveCursor(cursorRow);
}

function moveCursor(row, { isTyped } = {}) {
  cursorRow = row < current.steps - 1 ? Math.max(0, row) : undefined;
  byId("cursor").value = rowShown();
  if (!isTyped) timeBox.show(timeAt(rowShown()));
  show();
  remember();
}

function putIntoControls(chosen) {
  cut = null;
  length.show(chosen.steps);
  controls.forEach((control, place) => control.show(chosen.inputs[place]));
  acrossMenu.value = across;
  change(chosen);
}

function openState({ scenarios: [first, ...pins], across: axis = -1, row }) {
  across = axis < 0 ? USUAL_AXIS : axis;
  cursorRow = row;
  pinned = pins.map(({ name, settings: own }, place) => ({ ...scenarioOf(own, across), name, style: PINNED[place] }));
  putIntoControls(first.settings);
}

// Returns whether `read` gave a state. If not, nothing changes but the notice.
function tryToOpen(what, read) {
  try {
    openState(read());
    notify("");
    return true;
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    notify(`${what} was not opened. ${error.message}`);
    return false;
  }
}

function notify(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = !text;
  if (text) byId("notice").scrollIntoView({ block: "nearest" });
}

const stateNow = () => ({ scenarios: [current, ...pinned], across, row: cursorRow });
const USUAL_LINK = linkOf({ scenarios: [{ name: NOW, settings }], across });

function remember() {
  byId("link").value = "";
  byId("link-hint").textContent = "";
  address.set(() => {
    const link = linkOf(stateNow());
    return link === USUAL_LINK ? "" : link;
  });
}

// A damaged address stays as it is until something is changed, so that its reader can mend it.
function openAddress() {
  const href = location.href;
  const usual = { scenarios: [{ name: NOW, settings: usualSettings() }] };
  if (tryToOpen("This link", () => (location.hash ? stateOfLink(location.hash) : usual)) || current) return;
  openState(usual);
  history.replaceState(null, "", href);
}

const pinActions = {
  rename(pin, name) {
    pin.name = spareName(name, [current, ...pinned].filter((other) => other !== pin).map((other) => other.name));
    showWarnings();
    showInputs();
    remember();
  },
  restore(pin) {
    putIntoControls(pin.settings);
    byId("pin").focus();
  },
  remove(pin) {
    pinned = pinned.filter((other) => other !== pin);
    change(settings);
    byId("pin").focus();
  },
};

// Showing it

function show() {
  showCharts();
  byId("pin").disabled = pinned.length === PINNED.length;
  byId("values").replaceChildren(...valuesTable([current, ...pinned], rowShown(), pinActions));
  showWarnings();
  showInputs();
}

function showCharts() {
  const sizes = charts.map((chart) => chart.svg.getBoundingClientRect());
  const row = rowShown();
  const axis = FACTS.isPoints ? FACTS.inputs[across] : FACTS.time;
  const when = withUnit(`${FACTS.time.label} ${shown(timeAt(row), 10)}`, FACTS.time);
  CURVES.forEach((curve, number) => {
    const { label, place, edges, reach } = curve;
    const curves = [...pinned, current].map(({ xs, drawn, style }) => (
      { xs, ys: drawn[place], lower: drawn[edges[0]], upper: drawn[edges[1]], style }));
    const chart = charts[number];
    const ys = current.drawn[place];
    drawChart(chart, sizes[number], curves, reach, axis, current.at ?? row);
    chart.svg.setAttribute("aria-label", `${label} over ${axis.label}, from ${shown(ys[0])} to ${shown(ys[ys.length - 1])}`);
    chart.readout.textContent = withUnit(shown(current.results[place][row]), curve) + (FACTS.isPoints ? "" : ` at ${when}`);
  });
  byId("cursor").setAttribute("aria-valuetext", when);
}

function showWarnings() {
  const warnings = [...current.warnings, ...pinned.flatMap((pin) => pin.warnings.map((text) => `In "${pin.name}": ${text}`))];
  if (cut) {
    const cause = `${FACTS.inputs[cut.place].label} has only ${current.pasted[cut.place].values.length} values`;
    warnings.unshift(`The run is cut from ${cut.from} to ${current.steps} steps, as ${cause}. Raise Steps to go on with its last value.`);
  }
  // A screen reader announces every change here.
  if (warnings.join("") !== byId("warnings").textContent) {
    byId("warnings").replaceChildren(...warnings.map((text) => element("p", { class: "warning" }, text)));
  }
}

function showInputs() {
  byId("printed-inputs").replaceChildren(...inputsTable([current, ...pinned]));
}

// Buttons

byId("pin").addEventListener("click", () => {
  const style = PINNED.find((free) => pinned.every((pin) => pin.style !== free));
  const names = pinned.map((pin) => pin.name);
  const name = PINNED.map((_, place) => `pinned ${place + 1}`).find((each) => !names.includes(each));
  pinned.push({ ...current, name, style });
  change(settings);
});
byId("download").addEventListener("click", () => {
  const text = csv();
  const mark = /^[\0-\x7f]*$/.test(text) ? "" : "\ufeff"; // by which Excel knows UTF-8
  const file = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  element("a", { href: file, download: "what-if.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(file), 60000);
});
byId("load").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", async () => {
  const [file] = byId("file").files;
  if (!file) return;
  const text = await file.text();
  byId("file").value = ""; // or the same file could not be chosen again
  tryToOpen(file.name, () => ({ scenarios: scenariosOfCsv(text), across }));
});
byId("share").addEventListener("click", async () => {
  address.flush();
  const link = (byId("link").value = location.href.split("#")[0] + linkOf(stateNow()));
  byId("link").select();
  const isCopied = await navigator.clipboard?.writeText(link).then(() => true, () => false);
  byId("link-hint").textContent = [
    isCopied ? "The link is copied." : "Copy the link from this box.",
    location.protocol === "file:" ? "Send it with this file; the recipient pastes it into this box." : "",
    link.length > 2000 ? "Mail programs may cut so long a link, and the CSV file is safer." : "",
  ].filter(Boolean).join(" ");
});
byId("link").addEventListener("input", () => {
  const link = byId("link").value;
  if (link.trim() && tryToOpen("This link", () => stateOfLink(link))) byId("link-hint").textContent = "The link is opened.";
});
byId("reset").addEventListener("click", () => {
  notify("");
  putIntoControls(usualSettings());
});
byId("cursor").addEventListener("input", () => moveCursor(byId("cursor").valueAsNumber));
timeBox.box.addEventListener("change", () => (timeBox.box.value = timeAt(rowShown())));
window.addEventListener("resize", showCharts);
window.addEventListener("hashchange", openAddress);
for (const ending of ["pointerup", "keyup"]) window.addEventListener(ending, () => address.flush());

const ordered = [false, true].flatMap((isSeries) => controls.filter((_, place) => FACTS.inputs[place].isSeries === isSeries));
const last = FACTS.isPoints ? [element("label", { for: "across" }, "Draw across"), acrossMenu] : length.parts;
const ending = element("div", { class: "control" }, ...last);
ending.hidden = !FACTS.isPoints && STEPS.low === STEPS.high;
byId("controls").append(...ordered.map((control) => control.view), ending);
byId("charts").append(...charts.map((chart) => chart.figure));
byId("cursor-label").textContent = `Values at ${heading(FACTS.time)}`;
byId("cursor-label").after(timeBox.box);
byId("cursor").before(timeBox.message);
byId("cursor-control").hidden = FACTS.isPoints;
openAddress();
