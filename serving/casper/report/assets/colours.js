"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { rows, columns, layers, words } = data;
const MISSING = -32768;
const WATER = "#c5dbea";
const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function number(value, least = 0, most = 2) {
  const form = { minimumFractionDigits: least, maximumFractionDigits: most };
  return (value + 0).toLocaleString(document.documentElement.lang, form).replace("-", "−");
}

function element(tag, text, style = {}, className = "") {
  const made = Object.assign(document.createElement(tag), { textContent: text, className });
  Object.assign(made.style, style);
  return made;
}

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
  if (layer.unit === "%") return [0, 100];
  const ranges = layer.ranges[frame] ? [layer.ranges[frame]] : layer.ranges.filter(Boolean);
  if (!ranges.length) return [0, 4];
  const low = Math.min(...ranges.map((range) => range[0]));
  const high = Math.max(...ranges.map((range) => range[1]));
  if (layer.palette === "difference") return [-1, 1].map((sign) => sign * Math.ceil(Math.max(-low, high, 1)));
  const grain = layer.palette === "uncertainty" ? 0.1 : layer.decimals && high - low < 6 ? 0.5 : 1;
  const span = 4 * grain * Math.max(Math.ceil((high - low) / (4 * grain)), 1);
  const start = Math.max(grain * Math.round((low + high - span) / (2 * grain)), low < 0 ? -Infinity : 0);
  return [start, start + span];
}

function paint(canvas, tenths, water, layer, [low, high]) {
  const hex = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const classed = layer.classes.length > 0;
  const colours = classed ? layer.classes.map(([, colour]) => hex(colour)) : data.palettes[layer.palette];
  const [image, blue] = [new ImageData(columns, rows), hex(WATER)];
  tenths.forEach((value, cell) => {
    if (value === MISSING && !water[cell]) return;
    const step = classed ? value / 10 : Math.floor((colours.length * (value / 10 - low)) / (high - low));
    image.data.set(water[cell] ? blue : colours[clamp(step, 0, colours.length - 1)], 4 * cell);
    image.data[4 * cell + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function legendOf(layer, [low, high]) {
  if (layer.classes.length) {
    return layer.classes.map(([label, background]) => {
      const entry = element("span", label);
      entry.prepend(element("i", "", { background }));
      return entry;
    });
  }
  const stops = data.palettes[layer.palette].map((colour) => `rgb(${colour})`);
  const ramp = element("div", "", { background: `linear-gradient(to right, ${stops})` }, "ramp");
  const open = layer.unit === "%" ? [] : [low ? "≤ " : "", "", "", "", "≥ "];
  const tick = (step) => `${open[step] ?? ""}${number(low + (step * (high - low)) / 4)} ${layer.unit}`;
  return [ramp, ...[0, 1, 2, 3, 4].map((step) => element("span", tick(step)))];
}

function worded(layer, tenths) {
  if (tenths === MISSING) return words.no_value;
  if (layer.classes.length) return layer.classes[tenths / 10][0];
  return `${layer.sign}${number(tenths / 10, layer.decimals, layer.decimals)}\u00a0${layer.unit}`.trim();
}
