"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { rows, columns, layers } = data;
const MISSING = -32768;
const HINT = "Point at the map, tap it, or use the arrow keys on it to read a value.";
const KEYS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The inverse of layers.pack.
async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const tenths = new Int16Array(rows * columns);
  for (let i = 0; i < tenths.length; i++) tenths[i] = (i && tenths[i - 1]) + planes[i] + 256 * planes[tenths.length + i];
  return tenths;
}

// Four equal steps with round ends, over one frame or over all of them.
function scaleOf(layer, frame) {
  const ranges = layer.ranges[frame] ? [layer.ranges[frame]] : layer.ranges.filter(Boolean);
  if (!ranges.length) return [0, 4];
  const low = Math.min(...ranges.map((range) => range[0]));
  const high = Math.max(...ranges.map((range) => range[1]));
  if (layer.palette === "difference") return [-1, 1].map((sign) => sign * Math.ceil(Math.max(-low, high, 1)));
  const start = Math.floor(low);
  const unit = layer.decimals ? 2 : 4;
  return [start, start + unit * Math.max(Math.ceil((high - start) / unit), 1)];
}

function paint(canvas, tenths, layer, [low, high]) {
  const hex = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const classed = layer.classes.length > 0;
  const colours = classed ? layer.classes.map(([, colour]) => hex(colour)) : data.palettes[layer.palette];
  const image = new ImageData(columns, rows);
  tenths.forEach((value, cell) => {
    if (value === MISSING) return;
    const step = classed ? value / 10 : Math.floor((colours.length * (value / 10 - low)) / (high - low));
    image.data.set(colours[clamp(step, 0, colours.length - 1)], 4 * cell);
    image.data[4 * cell + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function element(tag, text, background) {
  const made = Object.assign(document.createElement(tag), { textContent: text });
  if (background) made.style.background = background;
  return made;
}

function legendOf(layer, [low, high]) {
  if (layer.classes.length) {
    return layer.classes.map(([label, colour]) => {
      const entry = element("span", label);
      entry.prepend(element("i", "", colour));
      return entry;
    });
  }
  const stops = data.palettes[layer.palette].map((colour) => `rgb(${colour})`);
  const ramp = Object.assign(element("div", "", `linear-gradient(to right, ${stops})`), { className: "ramp" });
  const ticks = ["≤ ", "", "", "", "≥ "].map((open, step) => `${open}${low + (step * (high - low)) / 4} ${layer.unit}`);
  return [ramp, ...ticks.map((tick) => element("span", tick))];
}

function worded(layer, tenths) {
  if (tenths === MISSING) return "no value here";
  return layer.classes.length ? layer.classes[tenths / 10][0] : `${(tenths / 10).toFixed(layer.decimals)}\u00a0${layer.unit}`.trim();
}

function position([row, column]) {
  const last = data.lat.length - 1;
  const [y, x] = [(last * row) / (rows - 1), (last * column) / (columns - 1)];
  const [top, left] = [y, x].map((index) => Math.min(Math.floor(index), last - 1));
  const mix = (a, b, share) => a + (b - a) * share;
  const at = (grid) => mix(...[top, top + 1].map((r) => mix(grid[r][left], grid[r][left + 1], x - left)), y - top);
  const [lat, lon] = [at(data.lat), ((at(data.lon) + 540) % 360) - 180];
  return `${Math.abs(lat).toFixed(2)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(2)}° ${lon < 0 ? "W" : "E"}`;
}

// A section's maps share one legend and one marker. `choose` reads the section's controls.
function viewer(section, choose) {
  const maps = [...section.querySelectorAll(".map")];
  let [shown, cell, latest] = [[], null, 0];

  async function draw() {
    const turn = ++latest;
    const { frame, scale, panels } = choose();
    const values = await Promise.all(panels.map(({ layer }) => unpack(layer.frames[frame])));
    if (turn !== latest) return;
    shown = panels.map((panel, index) => ({ ...panel, tenths: values[index] }));
    for (const map of maps) map.parentElement.hidden = !panels.some(({ figure }) => figure.contains(map));
    for (const { figure, tenths, layer } of shown) paint(figure.querySelector("canvas"), tenths, layer, scale);
    section.querySelector(".legend").replaceChildren(...legendOf(panels[0].layer, scale));
    section.dataset.frame = frame;
    report();
  }

  function report() {
    const readout = section.querySelector(".readout");
    if (!cell) return readout.replaceChildren(HINT);
    const values = shown.map(({ layer, tenths }) => `${layer.label}: ${worded(layer, tenths[cell[0] * columns + cell[1]])}`);
    readout.replaceChildren(element("b", values.join(" · ")), `\nat ${position(cell)}`);
    for (const marker of section.querySelectorAll(".marker")) {
      marker.hidden = false;
      marker.style.top = `${(100 * (cell[0] + 0.5)) / rows}%`;
      marker.style.left = `${(100 * (cell[1] + 0.5)) / columns}%`;
    }
  }

  function moveTo(row, column) {
    cell = [clamp(Math.floor(row), 0, rows - 1), clamp(Math.floor(column), 0, columns - 1)];
    report();
  }

  for (const map of maps) {
    const point = (event) => {
      const box = map.querySelector("canvas").getBoundingClientRect();
      moveTo((rows * (event.clientY - box.top)) / box.height, (columns * (event.clientX - box.left)) / box.width);
    };
    map.addEventListener("pointermove", point);
    map.addEventListener("pointerdown", point);
    map.addEventListener("focus", () => cell || moveTo(rows / 2, columns / 2));
    map.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      moveTo(...KEYS[event.key].map((step, axis) => cell[axis] + step * (event.shiftKey ? 10 : 1)));
    });
  }
  section.addEventListener("input", draw);
  draw();
}

function chooseHour() {
  const frame = $("hour").valueAsNumber;
  const layer = layers[$("variable").value];
  $("hour-label").textContent = data.hours[frame];
  $("hour").setAttribute("aria-valuetext", data.hours[frame]);
  const panels = [{ figure: $("fine"), layer }];
  if (layer === layers.tas && layers.source_tas) panels.push({ figure: $("coarse"), layer: layers.source_tas });
  return { frame, panels, scale: scaleOf(layer, $("stretch").checked ? frame : undefined) };
}

function chooseDay() {
  const frame = Number($("day").value);
  const layer = layers[$("index").value];
  $("indices").querySelector("figcaption").textContent = layer.label;
  return { frame, panels: [{ figure: $("indices"), layer }], scale: scaleOf(layer, frame) };
}

if ("DecompressionStream" in window) {
  $("no-maps").hidden = true;
  viewer($("hourly"), chooseHour);
  viewer($("daily"), chooseDay);
}
