"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
// Each class of loading has its own width and lightness too, so that none depends on hue.
const LOADING = {
  light: { stroke: "#b4bcc4", width: 0.3 },
  high: { stroke: "#2f8fd0", width: 0.6 },
  full: { stroke: "#0b1230", width: 0.95 },
  over: { stroke: "#c4161c", width: 1.3, core: "white" },
  unrated: { stroke: "#b4bcc4", width: 0.15 },
  converter: { stroke: "#555555", width: 0.35, dashed: true },
  lost: { stroke: "#c4161c", width: 0.35, dashed: true },
};
const PLANT = "#009E73";
const LOAD = "#555555";
const VOLTAGE = ["#b35806", "#fdb863", "#f7f7f7", "#b2abd2", "#542788"];
const NEW = "#F6C453";
const FAULT = "#D55E00";
const PLOT = { responsive: true, displayModeBar: false };

function blend(scale, share) {
  const at = Math.min(Math.max(share, 0), 1) * (scale.length - 1);
  const k = Math.min(Math.floor(at), scale.length - 2);
  const part = (colour, i) => parseInt(colour.slice(1 + 2 * i, 3 + 2 * i), 16);
  const mixed = [0, 1, 2].map((i) => Math.round(part(scale[k], i) + (at - k) * (part(scale[k + 1], i) - part(scale[k], i))));
  return `rgb(${mixed})`;
}

// Names only ever reach the page as text content.
function shape(parent, tag, attributes, tip) {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (tip) shape(node, "title", {}).textContent = tip;
  return parent.appendChild(node);
}

function notes(marks, name) {
  return marks.filter((mark) => mark[0] === name).map((mark) => mark[1]);
}

function loadingClass(diagram, loading) {
  if (loading === null) return "unrated";
  return loading > 1.001 ? "over" : loading >= diagram.at_limit ? "full" : loading >= 0.8 ? "high" : "light";
}

function stroke(svg, ends, name, unit, tip, dashed = LOADING[name].dashed) {
  const { stroke, width, core } = LOADING[name];
  const dashes = dashed ? `${unit} ${unit}` : "none";
  shape(svg, "line", { ...ends, class: `branch ${name}`, stroke, "stroke-width": width * unit, "stroke-dasharray": dashes }, tip);
  if (core) shape(svg, "line", { ...ends, stroke: core, "stroke-width": 0.35 * unit, "stroke-dasharray": `${unit} ${unit}`, "pointer-events": "none" });
}

// Rows between the same two buses lie side by side.
function drawBranches(svg, diagram, frame, unit) {
  const corridors = new Map();
  diagram.branches.forEach((branch, k) => {
    if (!frame.in_service[k] && !frame.before[k] && !notes(diagram.marks.branches, branch.name).length) return;
    const key = [...branch.ends].sort().join();
    corridors.set(key, [...(corridors.get(key) ?? []), k]);
  });
  for (const rows of corridors.values()) {
    rows.forEach((k, place) => drawBranch(svg, diagram, frame, k, unit, 1.4 * unit * (place - (rows.length - 1) / 2)));
  }
}

// A divisible row is told by its total size, and any other by its count.
function amount({ size }, count) {
  return size ? `${Number((count * size[1]).toPrecision(4))} ${size[0]}` : count;
}

function drawBranch(svg, diagram, frame, k, unit, offset) {
  const branch = diagram.branches[k];
  const [from, to] = [...branch.ends].sort().map((end) => diagram.buses[end]);
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const [dx, dy] = [(offset * (from.y - to.y)) / length, (offset * (to.x - from.x)) / length];
  const ends = { x1: from.x + dx, y1: from.y + dy, x2: to.x + dx, y2: to.y + dy };
  const faults = notes(diagram.marks.branches, branch.name);
  const [loading, lost] = [frame.loading[k], frame.before[k] - frame.in_service[k]];
  // Uprating a line adds no circuit.
  const standing = (count) => (branch.kind === "line" ? count : amount(branch, count));
  const tip = [`${branch.name}: ${standing(frame.in_service[k])} in service`, ...faults];
  if (lost > 0) tip.push(`${standing(lost)} lost`);
  if (frame.new[k]) tip.push(`${amount(branch, frame.new[k])} new`);
  if (loading !== null) tip.push(`loaded ${(100 * loading).toFixed(0)}%`);
  if (frame.new[k] || faults.length) {
    shape(svg, "line", { ...ends, class: faults.length ? "fault" : "new", stroke: faults.length ? FAULT : NEW, "stroke-width": 1.9 * unit });
  }
  const name = lost > 0 && !frame.in_service[k] ? "lost" : branch.kind === "converter" ? "converter" : loadingClass(diagram, loading);
  stroke(svg, ends, name, unit, tip.join(", "), branch.kind === "dc_link" || undefined);
  if (lost > 0) cross(svg, (ends.x1 + ends.x2) / 2, (ends.y1 + ends.y2) / 2, 1.2 * unit);
}

function cross(svg, x, y, size) {
  const d = `M${x - size} ${y - size}l${2 * size} ${2 * size}m0 ${-2 * size}l${-2 * size} ${2 * size}`;
  shape(svg, "path", { class: "cross", d, stroke: LOADING.lost.stroke, "stroke-width": 0.45 * size, "pointer-events": "none" });
}

// Plant points up, on the left of its bus, and load down, on the right.
function triangle(svg, kind, x, y, size) {
  const up = kind === "plant" ? 1 : -1;
  const points = `${x - size},${y + up * size} ${x + size},${y + up * size} ${x},${y - up * size}`;
  shape(svg, "polygon", { class: kind, points, fill: up > 0 ? PLANT : LOAD, stroke: "white", "stroke-width": 0.1 * size, "pointer-events": "none" });
}

function drawBus(svg, diagram, frame, k, unit, labelled) {
  const { name, x, y } = diagram.buses[k];
  const [voltage, added, lost] = [frame.voltage[k], frame.new_at_bus[k], notes(frame.lost_units ?? [], name)];
  const faults = notes([...diagram.marks.buses, ...frame.faults], name);
  const tip = [`Bus ${name}`, ...faults, ...lost, ...added.map((asset) => `new: ${asset}`)];
  if (voltage !== null) tip.push(`${voltage.toFixed(3)} pu`);
  for (const [kind, mw, side] of [["plant", frame.plant_mw[k], -1], ["load", frame.load_mw[k], 1]]) {
    if (!(mw > 0)) continue;
    const size = unit * Math.max(1.7 * Math.sqrt(mw / diagram.largest_mw), 0.45);
    triangle(svg, kind, x + side * (1.4 * unit + size), y + 0.8 * unit, size);
    tip.push(`${kind} ${Number(mw.toFixed(1))} MW`);
  }
  if (lost.length) cross(svg, x - 2.6 * unit, y + 0.8 * unit, 1.2 * unit);
  if (added.length) shape(svg, "rect", { class: "new", x: x - 1.7 * unit, y: y - 1.7 * unit, width: 3.4 * unit, height: 3.4 * unit, fill: NEW });
  if (faults.length) shape(svg, "circle", { class: "fault", cx: x, cy: y, r: 2 * unit, fill: FAULT });
  const fill = voltage === null ? "white" : blend(VOLTAGE, (voltage - 0.9) / 0.2);
  shape(svg, "circle", { class: "bus", cx: x, cy: y, r: unit, fill, stroke: "#333", "stroke-width": 0.15 * unit }, tip.join(", "));
  if (labelled || faults.length) {
    const label = shape(svg, "text", { transform: `translate(${x} ${y - 2 * unit}) scale(${unit / 8})`, "font-size": 16, "stroke-width": 4, "text-anchor": "middle" });
    label.textContent = name.length > 14 ? `${name.slice(0, 13)}…` : name;
  }
}

function drawLegend(diagram) {
  const states = diagram.frames.flatMap((frame) => [frame, ...frame.outages]);
  const some = (key) => states.some((state) => state[key].some((value) => value !== null));
  const legend = document.getElementById("legend");
  function symbol(text, draw) {
    const svg = document.createElementNS(document.getElementById("diagram").namespaceURI, "svg");
    svg.setAttribute("viewBox", "0 0 32 16");
    draw(svg);
    legend.appendChild(document.createElement("span")).append(svg, text);
  }
  const limit = Math.round(100 * diagram.at_limit);
  const full = limit < 100 ? `at its limit (${limit} to 100%)` : "at 100%";
  const classes = { light: "loaded under 80%", high: `80 to ${limit}%`, full, over: "over 100%" };
  for (const [name, text] of some("loading") ? Object.entries(classes) : []) {
    symbol(text, (svg) => stroke(svg, { x1: 0, y1: 8, x2: 32, y2: 8 }, name, 7));
  }
  if (diagram.branches.some((branch) => branch.kind === "converter")) {
    symbol("converter", (svg) => stroke(svg, { x1: 0, y1: 8, x2: 32, y2: 8 }, "converter", 5));
  }
  symbol("existing plant", (svg) => triangle(svg, "plant", 22, 8, 7));
  symbol("peak load; area shows MW", (svg) => triangle(svg, "load", 22, 8, 7));
  if (states.length > diagram.frames.length) symbol("lost", (svg) => cross(svg, 22, 8, 6));
  const hasFaults = diagram.marks.buses.length + diagram.marks.branches.length || states.some((state) => state.faults.length);
  const entries = [
    [some("voltage"), "Bus voltage 0.9", VOLTAGE, "1.1 pu"],
    [diagram.frames.length > 1 || diagram.frames[0].year !== null, "", [NEW], "new line, or new plant at a bus"],
    [hasFaults, "", [FAULT], "out of balance, or in the way"],
  ];
  for (const [, before, colours, after] of entries.filter((entry) => entry[0])) {
    const swatch = document.createElement("i");
    swatch.className = colours.length > 1 ? "scale" : "";
    swatch.style.background = colours.length > 1 ? `linear-gradient(to right, ${colours})` : colours[0];
    legend.appendChild(document.createElement("span")).append(before, swatch, after);
  }
}

// The chosen outage stays chosen in another year, if that year has its state.
function listOutages(selector, frame) {
  const chosen = selector.value;
  const options = frame.outages.map(({ name, verdict }) => new Option(`After the outage of ${name}${verdict && ` (${verdict})`}`, name));
  selector.replaceChildren(new Option("No outage", ""), ...options);
  selector.value = frame.outages.some(({ name }) => name === chosen) ? chosen : "";
}

function showDiagram(diagram) {
  const [svg, slider, selector] = ["diagram", "year-slider", "outage"].map((id) => document.getElementById(id));
  const [width, height] = ["x", "y"].map((axis) => diagram.buses.reduce((most, bus) => Math.max(most, bus[axis]), 0));
  const whole = { x: width / 2, y: height / 2, zoom: 1 };
  let view = whole;
  function draw() {
    const intact = diagram.frames[slider.value];
    const outage = intact.outages.find(({ name }) => name === selector.value);
    const frame = { ...intact, ...outage, before: intact.in_service };
    const note = "After an outage, flows come from the study's own model, and loading is of the emergency rating.";
    document.getElementById("state-note").textContent = outage ? note : "";
    const box = [Math.max(width, 0.6) + 0.2, Math.max(height, 0.2) + 0.24].map((size) => size / view.zoom);
    svg.setAttribute("viewBox", `${view.x - box[0] / 2} ${view.y - box[1] / 2} ${box}`);
    if (!svg.clientWidth || !svg.clientHeight) return;
    const pixel = Math.max(box[0] / svg.clientWidth, box[1] / svg.clientHeight);
    const room = 1 / pixel / Math.sqrt(diagram.buses.length);
    const unit = Math.min(Math.max(room / 14, 1.8), 8) * pixel;
    svg.replaceChildren();
    drawBranches(svg, diagram, frame, unit);
    diagram.buses.forEach((_, k) => drawBus(svg, diagram, frame, k, unit, room > 70));
    svg.append(...svg.querySelectorAll("text"));
    document.getElementById("year").textContent = frame.year;
  }
  slider.max = slider.value = diagram.frames.length - 1;
  document.getElementById("year-control").hidden = diagram.frames.length < 2;
  document.getElementById("outage-control").hidden = diagram.frames.every((frame) => !frame.outages.length);
  diagram.largest_mw = diagram.frames.flatMap((frame) => [...frame.plant_mw, ...frame.load_mw]).reduce((most, mw) => Math.max(most, mw), 0);
  listOutages(selector, diagram.frames[slider.value]);
  selector.addEventListener("change", draw);
  slider.addEventListener("input", () => {
    listOutages(selector, diagram.frames[slider.value]);
    draw();
  });
  svg.addEventListener("click", (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    view = event.detail > 1 ? whole : { x, y, zoom: Math.min(2 * view.zoom, 32) };
    draw();
  });
  addEventListener("resize", draw);
  drawLegend(diagram);
  draw();
}

function offerChoice(chart, figures) {
  const [label, selector] = ["label", "select"].map((tag) => document.createElement(tag));
  selector.append(...figures.map((figure) => new Option(figure.label)));
  selector.addEventListener("change", () => {
    const { data, layout: { height, ...layout } } = figures[selector.selectedIndex];
    Plotly.react(chart, data, layout, PLOT);
  });
  label.className = "choice";
  label.append("Show ", selector);
  chart.before(label);
}

if (data.diagram) showDiagram(data.diagram);
const charts = [...document.querySelectorAll(".chart")];
for (const chart of charts) {
  const figure = data.figures[chart.dataset.figure];
  // On a resize, Plotly takes the height from the element.
  const { height = 360, ...layout } = figure.layout;
  chart.style.height = `${height}px`;
  Plotly.newPlot(chart, figure.data, layout, PLOT);
  if (figure.others?.length) offerChoice(chart, [figure, ...figure.others]);
}
addEventListener("beforeprint", () => charts.forEach((chart) => Plotly.relayout(chart, { width: 680 })));
addEventListener("afterprint", () => charts.forEach((chart) => Plotly.relayout(chart, { width: null, autosize: true })));

// The first page is shrunk, if need be, to A4's width and Letter's height within the margins.
const board = document.getElementById("board");
const SHEET_PX = { width: 700, height: 950 };
addEventListener("beforeprint", () => {
  if (!board) return;
  board.classList.add("sheet");
  for (let zoom = 1; zoom > 0.5; zoom -= 0.02) {
    board.style.cssText = `zoom: ${zoom}; width: ${SHEET_PX.width / zoom}px`;
    if (board.getBoundingClientRect().height <= SHEET_PX.height) break;
  }
});
addEventListener("afterprint", () => {
  board?.classList.remove("sheet");
  board?.removeAttribute("style");
});
