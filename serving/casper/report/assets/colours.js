"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { rows, columns, layers, words } = data;
const MISSING = -32768;
const WATER = "#c5dbea";
const MOST_TICKS = 6;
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
  if (!text) return [];
  const packed = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const tenths = new Int16Array(planes.length / 2);
  for (let i = 0; i < tenths.length; i++) tenths[i] = (i && tenths[i - 1]) + planes[i] + 256 * planes[tenths.length + i];
  return tenths;
}

// A layer's frame: the values and bounds of its cells and of the ranked places.
async function frameOf(layer, frame) {
  const read = async (values, bounds) => ({ tenths: await unpack(values[frame]), bounds: await unpack(bounds[frame]) });
  return { cells: await read(layer.frames, layer.bounds), places: await read(layer.places, layer.place_bounds) };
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

// Round values in the reader's unit, each as its share of the scale and its label.
function ticksOf(layer, [low, high], bound) {
  const sizes = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500].filter((size) => layer.decimals || size >= 1);
  const step = sizes.find((size) => high - low < MOST_TICKS * size) ?? 1000;
  const [first, last] = [Math.ceil(low / step - 1e-6), Math.floor(high / step + 1e-6)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step).map((value) => [
    (value - low) / (high - low),
    `${data.marks[bound]}${number(value)}\u00a0${layer.unit}`.trim(),
  ]);
}

function legendOf(layer, scale, bound) {
  if (layer.classes.length) {
    return layer.classes.map(([label, background]) => {
      const entry = element("span", label);
      entry.prepend(element("i", "", { background }));
      return entry;
    });
  }
  const stops = data.palettes[layer.palette].map((colour) => `rgb(${colour})`);
  const ramp = element("div", "", { background: `linear-gradient(to right, ${stops})` }, "ramp");
  ramp.append(...ticksOf(layer, scale, bound).map(([share, label]) => element("span", label, { left: `${100 * share}%` })));
  return [ramp];
}

function worded(layer, { tenths, bounds }, index, decimals = layer.decimals) {
  if (tenths[index] === MISSING) return words.no_value;
  if (layer.classes.length) return layer.classes[tenths[index] / 10][0];
  const mark = data.marks[(bounds[index] ?? 0) / 10];
  const sign = layer.sign === "+" && tenths[index] <= 0 ? "" : layer.sign;
  return `${mark}${sign}${number(tenths[index] / 10, layer.decimals, decimals)}\u00a0${layer.unit}`.trim();
}
