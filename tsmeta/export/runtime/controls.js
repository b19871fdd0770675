// The controls. Each has a `view`, shows a setting with `show`, and reports a new one through `changed`.

// A browser that restored a control's value by itself would put it at odds with the curves.
const field = (tag, attributes, ...children) => element(tag, { autocomplete: "off", ...attributes }, ...children);

// A box for a number, and a message under it. While its text is no good, the last good value stays in use.
function numberBox(id, range, changed) {
  const keys = range.low < 0 ? "text" : range.isWhole ? "numeric" : "decimal"; // a phone's number pad has no minus
  const message = element("p", { id: `${id}-problem`, class: "problem", role: "status" });
  const box = field("input", { id, type: "text", class: "number", inputmode: keys, "aria-describedby": message.id });
  let kept = range.typical; // What is typed takes effect at once, but is kept only when it is complete.
  const say = (text) => {
    message.textContent = text;
    box.setAttribute("aria-invalid", Boolean(text));
  };
  const keep = () => (kept = parseTyped(box.value, range).value ?? kept);
  box.addEventListener("beforeinput", () => {
    if (box.selectionEnd - box.selectionStart === box.value.length) keep();
  });
  box.addEventListener("input", () => {
    if (document.activeElement !== box) keep();
    const { value, problem } = parseTyped(box.value, range);
    say(problem ? `${problem} It stays at ${shown(kept, 10)}.` : "");
    changed(value ?? kept);
  });
  box.addEventListener("change", () => {
    box.value = keep();
    box.setAttribute("aria-invalid", false);
  });
  const show = (value) => {
    box.value = kept = value;
    say("");
  };
  return { box, message, show };
}

// A typed value may leave the slider's range, and then draws the warning.
function numberControl(id, name, range, changed) {
  // On a log scale, the slider's position is the logarithm of the value.
  const [position, valueAt] = range.isLog ? [Math.log10, (place) => 10 ** place] : [Number, Number];
  const ends = { min: position(range.low), max: position(range.high), step: range.isWhole && !range.isLog ? 1 : "any" };
  const slider = field("input", { id, type: "range", ...ends, "aria-label": name });
  const slide = (value) => {
    slider.value = position(Math.max(value, range.low));
    slider.setAttribute("aria-valuetext", shown(value, 6));
  };
  const typed = numberBox(`${id}-number`, range, (value) => {
    slide(value);
    changed(value);
  });
  const show = (value) => {
    slide(value);
    typed.show(value);
  };
  slider.hidden = range.low === range.high;
  slider.addEventListener("input", () => {
    const value = rounded(range, valueAt(slider.valueAsNumber));
    show(value);
    changed(value);
  });
  const line = element("div", { class: "line" }, element("label", { for: typed.box.id }, name), typed.box);
  return { parts: [line, typed.message], slider, show };
}

// `options` are pairs of a value and its words.
function menu(id, options, changed) {
  const select = field("select", { id }, ...options.map(([value, words]) => element("option", { value }, words)));
  select.addEventListener("change", () => changed(options[select.selectedIndex][0]));
  return select;
}

function hintOf(input) {
  const seen = input.distribution ? `${input.distribution}${input.unit && `, in ${input.unit}`}` : input.levels || rangeOf(input);
  const words = [input.description, input.levels ? "" : `In training: ${seen}.`, input.isUsed ? "" : "The model found no effect of it."];
  return element("p", { class: "hint" }, words.filter(Boolean).join(" "));
}

function staticControl(id, input, changed) {
  if (!input.levels) {
    const { parts, slider, show } = numberControl(id, heading(input), input, changed);
    return { view: element("div", { class: "control" }, ...parts, slider, hintOf(input)), show };
  }
  const select = menu(id, input.levels.map(([name]) => [name, name]), changed);
  const view = element("div", { class: "control" }, element("label", { for: id }, heading(input)), select, hintOf(input));
  return { view, show: (name) => (select.value = name) };
}

// `changed` gets the parts of the setting that are new. `describe` shows what became of it.
function seriesControl(id, input, presets, changed) {
  const select = menu(id, [...presets, PASTED].map((name) => [name, name]), (preset) => changed({ preset }));
  const text = field("textarea", { id: `${id}-pasted`, rows: 4, "aria-label": `Values of ${input.label}` });
  const message = element("p", { id: `${id}-message`, class: "hint", role: "status" });
  const commas = [["", "The comma is\u2026"], ["decimal", "the decimal mark: 1,5"], ["thousands", "for thousands: 1,500"]];
  const comma = menu(`${id}-comma`, commas, (meaning) => changed({ comma: meaning }));
  const scale = numberControl(`${id}-scale`, "Scale by", { low: 0, high: 2, typical: 1 }, (by) => changed({ scale: by }));
  const spark = element("svg", { class: "spark", viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": true });
  text.addEventListener("input", () => changed({ text: text.value }));
  comma.setAttribute("aria-label", `What a comma means in ${input.label}`);
  scale.slider.setAttribute("aria-label", `Scale of ${input.label}`);
  const scaling = input.levels ? [] : [...scale.parts, scale.slider];
  const parts = [element("label", { for: id }, heading(input)), select, text, message, comma, ...scaling, spark, hintOf(input)];
  return {
    view: element("div", { class: "control series" }, ...parts),
    show(setting) {
      select.value = setting.preset;
      text.value = setting.text;
      comma.value = setting.comma;
      scale.show(setting.scale);
    },
    describe(setting, pasted, column) {
      text.hidden = message.hidden = setting.preset !== PASTED;
      comma.hidden = text.hidden || Boolean(input.levels) || !(setting.comma || /\d,\d/.test(setting.text));
      const words = pasted.problem || (pasted.values ? `${pasted.values.length} value(s).${pasted.remark}` : "");
      if (message.textContent !== words) message.textContent = words;
      message.className = pasted.problem ? "problem" : "hint";
      drawSpark(spark, column, input.levels ? extent([input.levels.map(([, code]) => code)]) : [input.low, input.high]);
    },
  };
}
