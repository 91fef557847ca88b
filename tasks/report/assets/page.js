"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const LOADING = ["#c9d6e3", "#6f9bc4", "#2b5f99", "#0b1f4b"];
const VOLTAGE = ["#b35806", "#fdb863", "#f7f7f7", "#b2abd2", "#542788"];
const NEW = "#E69F00";
const FAULT = "#D55E00";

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

function drawBranch(svg, diagram, frame, k, unit) {
  const branch = diagram.branches[k];
  const [from, to] = branch.ends.map((end) => diagram.buses[end]);
  const ends = { x1: from.x, y1: from.y, x2: to.x, y2: to.y, "stroke-linecap": "round" };
  const faults = notes(diagram.marks.branches, branch.name);
  const loading = frame.loading[k];
  if (!frame.in_service[k] && !faults.length) return;
  const tip = [`${branch.name}: ${frame.in_service[k]} in service`, ...faults];
  if (frame.new[k]) tip.push(`${frame.new[k]} new`);
  if (loading !== null) tip.push(`loaded ${(100 * loading).toFixed(0)}%`);
  if (frame.new[k] || faults.length) {
    shape(svg, "line", { ...ends, class: faults.length ? "fault" : "new", stroke: faults.length ? FAULT : NEW, "stroke-width": 1.3 * unit });
  }
  const stroke = loading === null ? "#9a9a9a" : blend(LOADING, loading);
  const dashes = branch.kind === "dc_link" ? `${unit} ${unit}` : "none";
  shape(svg, "line", { ...ends, class: "branch", stroke, "stroke-width": 0.5 * unit, "stroke-dasharray": dashes }, tip.join(", "));
}

function drawBus(svg, diagram, frame, k, unit, labelled) {
  const { name, x, y } = diagram.buses[k];
  const [voltage, added, faults] = [frame.voltage[k], frame.new_at_bus[k], notes(diagram.marks.buses, name)];
  const tip = [`Bus ${name}`, ...faults, ...added.map((asset) => `new: ${asset}`)];
  if (voltage !== null) tip.push(`${voltage.toFixed(3)} pu`);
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
  const some = (key) => diagram.frames.some((frame) => frame[key].some((value) => value !== null));
  const entries = [
    [some("loading"), "Line loading 0%", LOADING, "100%"],
    [some("voltage"), "Bus voltage 0.9", VOLTAGE, "1.1 pu"],
    [diagram.frames.length > 1 || diagram.frames[0].year !== null, "", [NEW], "new line, or new plant at a bus"],
    [diagram.marks.buses.length + diagram.marks.branches.length, "", [FAULT], "out of balance, at a limit, or lost"],
  ];
  for (const [, before, colours, after] of entries.filter((entry) => entry[0])) {
    const swatch = document.createElement("i");
    swatch.className = colours.length > 1 ? "scale" : "";
    swatch.style.background = colours.length > 1 ? `linear-gradient(to right, ${colours})` : colours[0];
    document.getElementById("legend").appendChild(document.createElement("span")).append(before, swatch, after);
  }
}

function showDiagram(diagram) {
  const [svg, slider] = ["diagram", "year-slider"].map((id) => document.getElementById(id));
  const [width, height] = ["x", "y"].map((axis) => diagram.buses.reduce((most, bus) => Math.max(most, bus[axis]), 0));
  const whole = { x: width / 2, y: height / 2, zoom: 1 };
  let view = whole;
  function draw() {
    const frame = diagram.frames[slider.value];
    const box = [Math.max(width, 0.6) + 0.2, Math.max(height, 0.2) + 0.24].map((size) => size / view.zoom);
    svg.setAttribute("viewBox", `${view.x - box[0] / 2} ${view.y - box[1] / 2} ${box}`);
    if (!svg.clientWidth || !svg.clientHeight) return;
    const pixel = Math.max(box[0] / svg.clientWidth, box[1] / svg.clientHeight);
    const room = 1 / pixel / Math.sqrt(diagram.buses.length);
    const unit = Math.min(Math.max(room / 14, 1.8), 8) * pixel;
    svg.replaceChildren();
    diagram.branches.forEach((_, k) => drawBranch(svg, diagram, frame, k, unit));
    diagram.buses.forEach((_, k) => drawBus(svg, diagram, frame, k, unit, room > 70));
    document.getElementById("year").textContent = frame.year;
  }
  slider.max = slider.value = diagram.frames.length - 1;
  document.getElementById("year-control").hidden = diagram.frames.length < 2;
  slider.addEventListener("input", draw);
  svg.addEventListener("click", (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    view = event.detail > 1 ? whole : { x, y, zoom: Math.min(2 * view.zoom, 32) };
    draw();
  });
  addEventListener("resize", draw);
  drawLegend(diagram);
  draw();
}

if (data.diagram) showDiagram(data.diagram);
const charts = [...document.querySelectorAll(".chart")];
for (const chart of charts) {
  const figure = data.figures[chart.dataset.figure];
  // On a resize, Plotly takes the height from the element.
  const { height = 360, ...layout } = figure.layout;
  chart.style.height = `${height}px`;
  Plotly.newPlot(chart, figure.data, layout, { responsive: true, displayModeBar: false });
}
addEventListener("beforeprint", () => charts.forEach((chart) => Plotly.relayout(chart, { width: 680 })));
addEventListener("afterprint", () => charts.forEach((chart) => Plotly.relayout(chart, { width: null, autosize: true })));
