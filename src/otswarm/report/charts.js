// Line charts in SVG that follow the replay's clock, and set it when clicked.

const CHART = { height: 210, left: 50, right: 12, top: 22, bottom: 34 };
const CROWDED = { above: 400, stretches: 100 }; // cycles

function svgElement(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function htmlElement(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

class Chart {
  /**
   * `spec` has `x` (sorted), `times` (the same points in seconds), `xLabel`, `yLabel`, and:
   * `lines` [{label, colour, y, x?, dashed?, faint?}], `band` {label, colour, low, high},
   * `marks` [{label, colour, symbol, y}], `epochs` [{x, label}], `limit` {label, y},
   * `whole` for an x that counts, `log`, and `describe(index)`. A null y is a gap.
   */
  constructor(holder, spec, seek) {
    Object.assign(this, { holder, spec, seek, time: 0 });
    new ResizeObserver(() => holder.clientWidth !== this.width && this.draw()).observe(holder);
  }

  draw() {
    const { holder, spec } = this;
    this.width = holder.clientWidth;
    holder.replaceChildren();
    const series = [...spec.lines.map((line) => line.y), spec.band?.low ?? []];
    const values = series.flat().filter((y) => y !== null && (!spec.log || y > 0));
    if (!values.length) return htmlElement(holder, "p", { className: "note", textContent: "Nothing to show." });

    this.legend = htmlElement(holder, "div", { className: "legend" });
    this.svg = svgElement(holder, "svg", { width: "100%", height: CHART.height, role: "img" });
    this.drawAxes(spec.limit ? [...values, spec.limit.y] : values);
    this.drawEpochs();
    spec.lines.forEach((line) => this.drawLine(line));
    if (spec.band) this.drawBand(spec.band);
    if (spec.limit) this.drawLimit(spec.limit);
    spec.marks?.forEach((marks) => this.drawMarks(marks));
    this.cursor = this.upright(spec.x[0], { stroke: "#0f172a", opacity: 0.35, class: "cursor" });
    this.follow(this.time);

    const hint = this.svg.querySelector(".range") ? "Lines are medians, and shades are ranges." : "";
    const reading = htmlElement(holder, "p", { className: "note reading", textContent: hint });
    this.svg.onpointermove = (event) => (reading.textContent = spec.describe(this.indexAt(event)));
    this.svg.onpointerleave = () => (reading.textContent = hint);
    this.svg.onclick = (event) => this.seek(spec.times[this.indexAt(event)]);
  }

  follow(time) {
    this.time = time;
    const { x, times } = this.spec;
    const shift = this.cursor ? this.toX(x[lastAtMost(times, time)]) - this.toX(x[0]) : 0;
    this.cursor?.setAttribute("transform", `translate(${shift})`);
  }

  indexAt(event) {
    const pixel = event.clientX - this.svg.getBoundingClientRect().left;
    const distances = this.spec.x.map((x) => Math.abs(this.toX(x) - pixel));
    return distances.indexOf(Math.min(...distances));
  }

  drawAxes(values) {
    const { spec, svg } = this;
    const [right, bottom] = [this.width - CHART.right, CHART.height - CHART.bottom];
    const [first, last] = [spec.x[0], Math.max(spec.x.at(-1), spec.x[0] + (spec.whole ? 1 : 0.1))];
    this.toX = (x) => CHART.left + 6 + ((x - first) / (last - first)) * (right - CHART.left - 12);

    let [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
    if (spec.log) [low, high] = [low / 1.2, high * 1.2];
    else [low, high] = [Math.min(0, low * 1.1), Math.max(high * 1.08, 0) || 1];
    const warp = spec.log ? (y) => Math.log10(Math.max(y, low)) : (y) => y;
    this.toY = (y) => bottom - ((warp(y) - warp(low)) / (warp(high) - warp(low))) * (bottom - CHART.top);

    for (const y of spec.log && high > 8 * low ? logTicks(low, high) : roundTicks(low, high, 5)) {
      this.level(y, { stroke: "#e9eef5" });
      const label = y !== 0 && Math.abs(y) < 1e-3 ? y.toExponential() : y;
      svgElement(svg, "text", { x: CHART.left - 6, y: this.toY(y) + 4, "text-anchor": "end" }, label);
    }
    for (const x of roundTicks(first, last, this.width / 70, spec.whole ? 1 : 0)) {
      svgElement(svg, "text", { x: this.toX(x), y: bottom + 15, "text-anchor": "middle" }, x);
    }
    const middle = (CHART.left + right) / 2;
    svgElement(svg, "text", { x: middle, y: bottom + 30, "text-anchor": "middle" }, spec.xLabel);
    svgElement(svg, "text", { x: CHART.left - 6, y: 11, "text-anchor": "end" }, spec.yLabel);
  }

  level(y, style) {
    const ends = { x1: CHART.left, x2: this.width - CHART.right, y1: this.toY(y), y2: this.toY(y) };
    return svgElement(this.svg, "line", { ...ends, ...style });
  }

  upright(x, style) {
    const ends = { x1: this.toX(x), x2: this.toX(x), y1: CHART.top, y2: CHART.height - CHART.bottom };
    return svgElement(this.svg, "line", { ...ends, ...style });
  }

  addToLegend(symbol, { label, colour }) {
    const entry = htmlElement(this.legend, "span", {});
    htmlElement(entry, "b", { textContent: symbol }).style.color = colour;
    entry.append(label);
  }

  drawEpochs() {
    let labelledUpTo = -Infinity;
    for (const { x, label } of this.spec.epochs ?? []) {
      this.upright(x, { stroke: "#94a3b8", "stroke-dasharray": "3 3", class: "epoch" });
      if (this.toX(x) < labelledUpTo) continue;
      const centre = Math.min(this.toX(x), this.width - 28);
      svgElement(this.svg, "text", { x: centre, y: CHART.top - 5, "text-anchor": "middle" }, label);
      labelledUpTo = this.toX(x) + 70;
    }
  }

  /** The stretches of consecutive indices that have a value and lie in one epoch. */
  stretches(x, y) {
    const breaks = new Set(this.spec.whole ? this.spec.epochs.map((epoch) => epoch.x) : []);
    const stretches = [];
    y.forEach((value, i) => {
      if (value === null) return;
      if (i === 0 || y[i - 1] === null || breaks.has(x[i])) stretches.push([]);
      stretches.at(-1).push(i);
    });
    return stretches;
  }

  drawLine(line) {
    const { x = this.spec.x, y, colour } = line;
    if (this.spec.whole && x.length > CROWDED.above) return this.drawCrowdedLine(line);
    const stretches = this.stretches(x, y);
    if (!stretches.length) return;
    const place = (i) => `${this.toX(x[i]).toFixed(1)},${this.toY(y[i]).toFixed(1)}`;
    const style = { fill: "none", stroke: colour, "stroke-linecap": "round", "stroke-linejoin": "round" };
    const d = stretches.map((stretch) => `M${stretch.map(place).join("L")}`).join("");
    const dashes = line.dashed ? { "stroke-dasharray": "4 9" } : {};
    if (line.faint) return svgElement(this.svg, "path", { d, ...style, "stroke-width": 0.7, opacity: 0.3 });
    svgElement(this.svg, "path", { d, ...style, ...dashes, "stroke-width": x.length > 300 ? 1.2 : 1.8 });
    const dotted = stretches.filter((stretch) => stretch.length === 1 || x.length <= 60).flat();
    const dots = dotted.map((i) => `M${place(i)}h0`).join("");
    svgElement(this.svg, "path", { d: dots, ...style, "stroke-width": line.dashed ? 3 : 5.5 });
    this.addToLegend(line.dashed ? "╍" : "━", line);
  }

  /** Hundreds of epochs would paint the chart solid, so each stretch shows its median and range. */
  drawCrowdedLine(line) {
    const size = Math.ceil(line.y.length / CROWDED.stretches);
    const columns = [];
    for (let first = 0; first < line.y.length; first += size) {
      const values = line.y.slice(first, first + size).filter((y) => y !== null).sort((a, b) => a - b);
      const x = this.toX(this.spec.x[Math.min(first + (size >> 1), line.y.length - 1)]);
      if (values.length) columns.push({ x, values });
    }
    if (!columns.length) return;
    const edge = (share) => columns.map(({ x, values }) => `${x},${this.toY(values[Math.round(share * (values.length - 1))])}`);
    const range = [...edge(1), ...edge(0).reverse()].join(" ");
    svgElement(this.svg, "polygon", { points: range, fill: line.colour, opacity: 0.12, class: "range" });
    const dashes = line.dashed ? { "stroke-dasharray": "4 4" } : {};
    svgElement(this.svg, "polyline", { points: edge(0.5).join(" "), fill: "none", stroke: line.colour, "stroke-width": 1.6, ...dashes });
    this.addToLegend(line.dashed ? "╍" : "━", line);
  }

  drawBand(band) {
    const { x } = this.spec;
    const low = band.low.map((y, i) => (band.high[i] === null ? null : y));
    const stretches = this.stretches(x, low);
    for (const stretch of stretches) {
      const edge = (y) => stretch.map((i) => `${this.toX(x[i])},${this.toY(y[i])}`);
      const points = [...edge(band.high), ...edge(low).reverse()].join(" ");
      const width = stretch.length === 1 ? 7 : 2;
      const paint = { fill: band.colour, stroke: band.colour, "stroke-width": width, opacity: 0.35 };
      svgElement(this.svg, "polygon", { points, ...paint, "stroke-linejoin": "round", class: "interval" });
    }
    if (stretches.length) this.addToLegend("█", { ...band, colour: `${band.colour}59` });
  }

  drawLimit({ label, y }) {
    this.level(y, { stroke: "#b91c1c", "stroke-dasharray": "5 4" });
    this.addToLegend("╍", { label, colour: "#b91c1c" });
  }

  drawMarks(marks) {
    const chosen = marks.y.flatMap((y, i) => (y === null ? [] : [i]));
    const style = `fill: ${marks.colour}; font-size: ${chosen.length > 40 ? 8 : 13}px`;
    for (const i of chosen) {
      const place = { x: this.toX(this.spec.x[i]), y: this.toY(marks.y[i]) - marks.lift };
      svgElement(this.svg, "text", { ...place, style, "text-anchor": "middle", class: "mark" }, marks.symbol);
    }
    if (chosen.length) this.addToLegend(marks.symbol, marks);
  }
}

function logTicks(low, high) {
  const decades = Math.log10(high / low);
  const ticks = [];
  const stride = Math.ceil(decades / 6);
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += stride) {
    for (const digit of decades < 2.5 ? [1, 2, 5] : [1]) ticks.push(Number(`${digit}e${power}`));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}
