// Drawing. Users' text only ever becomes text nodes.

const CURRENT = { colour: "#0072B2", dashes: "none" };
const PINNED = [
  { colour: "#D55E00", dashes: "7 4" },
  { colour: "#009E73", dashes: "2 3" },
  { colour: "#CC79A7", dashes: "9 3 2 3" },
  { colour: "#444444", dashes: "4 4" },
];

function element(tag, attributes = {}, ...children) {
  const isDrawn = ["svg", "path", "line", "text", "circle", "rect"].includes(tag);
  const made = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// The finite values' least and greatest, which are never equal.
function extent(arrays) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) {
    for (const value of values) {
      if (Math.abs(value) < 1e300) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) return [0, 1];
  const pad = high - low > 1e-12 * Math.abs(high) ? 0 : Math.abs(high) / 10 || 1;
  return [low - pad, high + pad];
}

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, place) => Number(((first + place) * step).toPrecision(12)));
}

// Powers of ten, unless the range holds fewer than two.
function logTicks(low, high, most) {
  const powers = ticks(Math.log10(low) - 1e-9, Math.log10(high), most).filter(Number.isInteger);
  return powers.length > 1 ? powers.map((power) => Number(`1e${power}`)) : ticks(low, high, most);
}

function trace(xs, ys, toX, toY, backward = false) {
  let path = "", pen = backward ? "L" : "M";
  for (let count = 0; count < xs.length; count++) {
    const i = backward ? xs.length - 1 - count : count;
    if (Math.abs(ys[i]) < 1e300) {
      path += `${pen}${Math.round(toX(xs[i]) * 10) / 10} ${Math.round(toY(ys[i]) * 10) / 10}`;
      pen = "L";
    }
  }
  return path;
}

function stroke(path, style, width = 2) {
  const look = { fill: "none", stroke: style.colour, "stroke-width": width, "stroke-dasharray": style.dashes };
  return element("path", { d: path, ...look, "stroke-linejoin": "round" });
}

// An axis stays as it is while the curves fill enough of it, so that they are seen to move. `reach` is that of training.
function spanOf(arrays, reach, before) {
  const [low, high] = extent(arrays), needed = Math.max(high - low, (reach[1] - reach[0]) / 50);
  if (before && before[0] <= low && high <= before[1] && needed > (before[1] - before[0]) / 4) return before;
  const room = (1.5 * needed - (high - low)) / 2;
  return [Math.max(low - room, Math.min(low, reach[0])), Math.min(high + room, Math.max(high, reach[1]))];
}

// `curves` have xs, ys and a style; the last is the current one, and may have lower and upper edges.
function drawChart(chart, size, curves, reach, axis, cursor) {
  const current = curves[curves.length - 1], edges = current.lower ? [current.lower, current.upper] : [];
  const [x0, x1] = extent(curves.map((curve) => curve.xs));
  const [y0, y1] = (chart.span = spanOf([...edges, ...curves.map((curve) => curve.ys)], reach, chart.span));
  const marks = ticks(y0, y1, Math.max(4, size.height / 45));
  const left = 12 + 7 * Math.max(3, ...marks.map((mark) => shown(mark, 8).length));
  const right = size.width - 14, top = 8, bottom = size.height - 36;
  const isLog = axis.isLog && x0 > 0, along = isLog ? Math.log : Number;
  const toX = (x) => left + (right - left) * (along(x) - along(x0)) / (along(x1) - along(x0));
  const toY = (y) => bottom - 4 - (bottom - 4 - top) * (y - y0) / (y1 - y0);
  const label = (x, y, anchor, text) => element("text", { x, y, "text-anchor": anchor }, text);
  const parts = marks.flatMap((mark) => [
    element("line", { x1: left, x2: right, y1: toY(mark), y2: toY(mark), stroke: "#e6e6e6" }),
    label(left - 6, toY(mark) + 4, "end", shown(mark, 8)),
  ]);
  const places = (isLog ? logTicks : ticks)(x0, x1, Math.max(5, (right - left) / 55));
  for (const [text, mark] of axis.levels || places.map((place) => [shown(place, 8), place])) {
    const anchor = axis.levels && mark === x1 ? "end" : axis.levels && mark === x0 ? "start" : "middle";
    parts.push(element("line", { x1: toX(mark), x2: toX(mark), y1: bottom, y2: bottom + 4, stroke: "#666" }));
    parts.push(label(toX(mark), bottom + 17, anchor, text));
  }
  parts.push(element("line", { x1: left, x2: right, y1: bottom, y2: bottom, stroke: "#666" }));
  parts.push(label((left + right) / 2, bottom + 32, "middle", heading(axis)));
  const band = edges.length ? trace(current.xs, edges[0], toX, toY) : "";
  if (band) {
    const outline = `${band}${trace(current.xs, edges[1], toX, toY, true)}Z`;
    parts.push(element("path", { class: "band", d: outline, fill: CURRENT.colour, "fill-opacity": 0.18 }));
  }
  parts.push(...curves.map((curve) => stroke(trace(curve.xs, curve.ys, toX, toY), curve.style)));
  parts[parts.length - 1].setAttribute("class", "current");
  if (Math.abs(current.ys[cursor]) < 1e300) {
    parts.push(element("circle", { cx: toX(current.xs[cursor]), cy: toY(current.ys[cursor]), r: 4, fill: CURRENT.colour }));
  }
  chart.svg.replaceChildren(...parts);
  chart.svg.setAttribute("viewBox", `0 0 ${size.width} ${size.height}`); // so that it shrinks to fit in print
  chart.fromPixel = (pixel) => x0 + (x1 - x0) * (pixel - left) / (right - left);
}

// An input series over its training range, which is the grey strip.
function drawSpark(svg, values, reach) {
  const [low, high] = extent([values, reach]), steps = Array.from(values, (_, step) => step);
  const toX = (step) => 1000 * step / Math.max(1, values.length - 1), toY = (y) => 96 - 92 * (y - low) / (high - low);
  const line = stroke(trace(steps, values, toX, toY), { colour: "#333", dashes: "none" }, 1.5);
  line.setAttribute("vector-effect", "non-scaling-stroke");
  const strip = { x: 0, width: 1000, y: toY(reach[1]), height: toY(reach[0]) - toY(reach[1]), fill: "#eee" };
  svg.replaceChildren(element("rect", strip), line);
}
