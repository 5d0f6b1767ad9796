const PICTURE = { width: 640, margin: 20, sharpness: 2, tallest: 3000 };
const DIAMOND = [[0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5], [0.5, 0]];
const [INK, SOFT] = ["#1c2127", "#555d66"];

function download(blob, name, suffix) {
  const stem = `${document.title} ${name}`.replace(/[^\p{L}\p{N}+]+/gu, "-").replace(/^-|-$/g, "");
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: `${stem}.${suffix}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

const textOf = (node) => node.textContent.replace(/\s+/g, " ").trim();
const warnings = () => [...[...document.querySelectorAll(".banner:not([hidden])")].map(textOf), $("trust").dataset.warning].filter(Boolean);

// As exports do: text that a spreadsheet would run gets an apostrophe, also after a semicolon, where some start a cell.
const quoted = (text) => `"${text.replace(/(^|;)(?= *[=+\-@])/g, "$1'").replaceAll('"', '""')}"`;

// Every row, with plain numbers. Units go in the headings, and bounds, notes and the page's warnings in columns of their own.
function saveTable(table, name) {
  const [head, ...body] = table.rows;
  const named = (node) => textOf(node.querySelector(".name") ?? node) + (node.dataset.unit ? ` (${node.dataset.unit})` : "");
  const field = (node) => node.dataset.value ?? quoted(named(node));
  const fields = table.querySelector(".rank") ? [[words.rank, (row) => field(row.querySelector(".rank"))]] : [];
  for (const heading of head.cells) {
    const cell = (row) => row.cells[heading.cellIndex];
    fields.push([named(heading), (row) => field(cell(row))]);
    if (body.some((row) => cell(row).dataset.bound)) {
      fields.push([`${textOf(heading)}, ${words.bound}`, (row) => quoted((data.marks[cell(row).dataset.bound] ?? "").trim())]);
    }
  }
  const notes = (row) => [...[...row.querySelectorAll("small")].map(textOf), table.dataset.caveat, ...warnings()].filter(Boolean).join(" · ");
  if (body.some(notes)) fields.push([words.notes, (row) => quoted(notes(row))]);
  const lines = [fields.map(([label]) => quoted(label)), ...body.map((row) => fields.map(([, read]) => read(row)))];
  download(new Blob(["\ufeff", ...lines.map((line) => `${line}\r\n`)], { type: "text/csv" }), name, "csv");
}

// The map as it is on the screen, under its title and warnings, and over its legend and credits.
function savePicture(section, view) {
  const { width, margin, sharpness, tallest } = PICTURE;
  const sheet = (height) => Object.assign(document.createElement("canvas"), { width: sharpness * (width + 2 * margin), height: sharpness * height });
  const pen = sheet(tallest).getContext("2d");
  pen.setTransform(sharpness, 0, 0, sharpness, sharpness * margin, 0);
  block(pen, "#fff", -margin, 0, width + 2 * margin, tallest);
  const said = (name) => textOf(section.querySelector(`.${name}`));
  let y = paragraph(pen, document.title, margin, 20, INK, 700);
  y = paragraph(pen, said("heading"), y, 16, INK, 400);
  for (const warning of warnings()) y = paragraph(pen, warning, y, 12, "#a3122c", 700);
  y = drawMap(pen, view.shown[0].figure.querySelector(".map"), y + 4);
  y = drawLegend(pen, view, y + 10);
  const pinned = section.querySelector(".pinned:not([hidden]) span");
  for (const text of [said("empty"), pinned && textOf(pinned), said("meaning")]) y = text ? paragraph(pen, text, y, 12, INK, 400) : y;
  y = paragraph(pen, textOf($("credits")), y, 9, SOFT, 400);
  const picture = sheet(Math.ceil(y + margin / 2));
  picture.getContext("2d").drawImage(pen.canvas, 0, 0);
  picture.toBlob((blob) => download(blob, said("heading"), "png"));
}

function block(pen, colour, ...box) {
  pen.fillStyle = colour;
  pen.fillRect(...box);
}

function write(pen, text, x, y, size, colour, weight, textAlign = "left") {
  Object.assign(pen, { font: fontOf(size, weight), fillStyle: colour, textAlign, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

const fontOf = (size, weight) => `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;

// Each of these draws from `top` down, and returns where it ended.
function paragraph(pen, text, top, size, colour, weight) {
  pen.font = fontOf(size, weight);
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && pen.measureText(longer).width <= PICTURE.width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  lines.forEach((line, index) => write(pen, line, 0, top + 1.3 * size * (index + 0.5), size, colour, weight));
  return top + 1.3 * size * lines.length + 4;
}

function drawMap(pen, map, top) {
  const frame = map.getBoundingClientRect();
  const factor = Math.min(PICTURE.width / frame.width, (1.25 * PICTURE.width) / frame.height);
  const boxOf = (node, box = node.getBoundingClientRect()) => [
    (PICTURE.width - factor * frame.width) / 2 + factor * (box.left - frame.left),
    top + factor * (box.top - frame.top),
    factor * box.width,
    factor * box.height,
  ];
  const [left, high, wide, tall] = boxOf(map.querySelector(".world"));
  pen.save();
  pen.beginPath();
  pen.rect(...boxOf(map));
  pen.clip();
  block(pen, "#eceef1", ...boxOf(map));
  pen.imageSmoothingEnabled = false;
  pen.drawImage(map.querySelector("canvas"), left, high, wide, tall);
  for (const outline of [...$("outlines").children, map.querySelector(".chosen")]) {
    const path = new Path2D();
    path.addPath(new Path2D(outline.getAttribute("d")), { a: wide / data.span, d: tall / data.span, e: left, f: high });
    const lineWidth = outline.matches(".chosen") ? 3 : 1;
    Object.assign(pen, { strokeStyle: "#fff6", lineWidth: lineWidth + 2 }).stroke(path);
    Object.assign(pen, { strokeStyle: INK, lineWidth }).stroke(path);
  }
  const marks = ":is(.town, .numbered, .pin):not(.crowded, [hidden])";
  for (const node of map.querySelectorAll(`.spot, .station, ${marks}, ${marks} b, .scale`)) {
    const [[x, y, w, h], style] = [boxOf(node), getComputedStyle(node)];
    pen.beginPath();
    if (node.matches(".station")) for (const [right, down] of DIAMOND) pen.lineTo(x + right * w, y + down * h);
    else pen.roundRect(x, y, w, h, style.borderRadius.endsWith("%") ? w / 2 : factor * parseFloat(style.borderRadius));
    if (style.boxShadow !== "none") Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 }).stroke();
    Object.assign(pen, { fillStyle: style.backgroundColor }).fill();
    if (node.matches(".scale")) block(pen, "#000", x, y + h - 3, w, 3);
    if (!node.children.length) write(pen, node.textContent, x + w / 2, y + h / 2, factor * parseFloat(style.fontSize), style.color, style.fontWeight, "center");
  }
  pen.restore();
  Object.assign(pen, { strokeStyle: SOFT, lineWidth: 1 }).strokeRect(...boxOf(map));
  return top + factor * frame.height;
}

function drawLegend(pen, { layer, scale, bound }, top) {
  if (layer.classes.length) {
    layer.classes.forEach(([label, colour], index) => {
      const [x, y] = [((index % 2) * PICTURE.width) / 2, top + 20 * Math.floor(index / 2)];
      block(pen, colour, x, y, 14, 14);
      pen.strokeRect(x, y, 14, 14);
      write(pen, label, x + 20, y + 7, 13, INK, 400);
    });
    return top + 20 * Math.ceil(layer.classes.length / 2) + 4;
  }
  const [colours, left, wide] = [data.palettes[layer.palette], 24, PICTURE.width - 48];
  colours.forEach((colour, index) => block(pen, `rgb(${colour})`, left + (wide * index) / colours.length, top, wide / colours.length + 0.5, 12));
  for (const [share, label] of ticksOf(layer, scale, bound)) {
    block(pen, INK, left + share * wide - 0.5, top + 12, 1, 4);
    write(pen, label, left + share * wide, top + 25, 13, INK, 400, "center");
  }
  return top + 40;
}
