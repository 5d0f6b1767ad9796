const at = ([x, y]) => ({ left: `${100 * x}%`, top: `${100 * y}%` });

function position([x, y]) {
  const last = data.lat.length - 1;
  const [top, left] = [y, x].map((share) => Math.min(Math.floor(last * share), last - 1));
  const mix = (a, b, share) => a + (b - a) * share;
  const within = (grid) => mix(...[top, top + 1].map((r) => mix(grid[r][left], grid[r][left + 1], last * x - left)), last * y - top);
  const [lat, lon] = [within(data.lat), ((within(data.lon) + 540) % 360) - 180];
  const degrees = (value, plus, minus) => `${number(Math.abs(value), 2)}°\u00a0${value < 0 ? minus : plus}`;
  return `${degrees(lat, words.north, words.south)}, ${degrees(lon, words.east, words.west)}`;
}

// The user's polygon or point, or the station, at a place on the map.
function nameAt(map, [x, y]) {
  const near = (mark) => Math.abs(mark.dataset.x - x) * columns <= 0.5 && Math.abs(mark.dataset.y - y) * rows <= 0.5;
  const inside = (path) => path.isPointInFill(new DOMPoint(data.span * x, data.span * y));
  const found = [...map.querySelectorAll(".spot, .station")].find(near) ?? [...$("outlines").children].find(inside);
  return found?.dataset.name;
}

// A section's maps share a legend, a marker and a pinned place. `choose` reads the section's controls.
// The marker follows the pointer, and goes back to the cell last pressed when the pointer leaves.
function viewer(section, water, choose) {
  const maps = [...section.querySelectorAll(".map")];
  const part = (name) => section.querySelector(`.${name}`);
  const centre = () => [(cell[0] + 0.5) / columns, (cell[1] + 0.5) / rows];
  let [view, cell, pressed, pinned, latest] = [null, null, null, null, 0];

  async function draw() {
    const turn = ++latest;
    const { frame, when, panels } = choose();
    const shown = await Promise.all(panels.map(async (panel) => ({ ...panel, ...(await frameOf(panel.layer, frame)) })));
    if (turn !== latest) return;
    const { layer } = shown[0];
    const about = layer.about[frame];
    const scale = part("fit").checked ? about.fitted : about.shared;
    view = { frame, shown, layer, scale, bound: about.bound };
    for (const map of maps) map.parentElement.hidden = !panels.some(({ figure }) => figure.contains(map));
    for (const { figure, cells, layer } of shown) paint(figure.querySelector("canvas"), cells.tenths, water, layer, scale);
    part("legend").replaceChildren(...legendOf(layer, scale, about.bound));
    part("fit").parentElement.hidden = layer.classes.length > 0;
    part("heading").textContent = `${layer.label} · ${when}`;
    part("meaning").textContent = `${about.note} ${layer.meaning}`.trim();
    part("empty").textContent = about.empty;
    section.dataset.frame = frame;
    readCell();
    readPlace();
  }

  function readCell() {
    for (const marker of section.querySelectorAll(".marker")) {
      marker.hidden = !cell;
      if (cell) Object.assign(marker.style, at(centre()));
    }
    if (!cell || !view) return part("readout").replaceChildren(element("span", words.hint));
    const index = cell[1] * columns + cell[0];
    const values = view.shown.map(({ layer, cells }) => `${layer.label}${words.colon} ${worded(layer, cells, index)}`);
    const where = [`${words.cell} ${position(centre())}`, water[index] && words.water, nameAt(maps[0], centre())];
    part("readout").replaceChildren(element("b", values.join(" · ")), element("span", where.filter(Boolean).join(" · "), {}, "where"));
  }

  // Where the map shows what the table was sorted by, the figure is the table's own, to the letter.
  function readPlace() {
    part("pinned").hidden = !pinned;
    if (!pinned || !view) return;
    const { layer, frame, shown } = view;
    const isSorted = layer === pinned.layer && frame === 0;
    const [label, value] = isSorted ? pinned.figure : [layer.label, worded(layer, shown[0].places, pinned.index, 1)];
    const reading = !layer.classes.length ? pinned.reading : pinned.reading && !isSorted && words.worst_part;
    const figure = element("span", `${label}${words.colon} `);
    figure.append(element("b", value), reading ? ` (${reading})` : "");
    part("pinned").firstElementChild.replaceChildren(element("b", pinned.name), " · ", figure);
  }

  function pin(place) {
    [pinned, cell, pressed] = [place, null, null];
    for (const map of maps) {
      const label = Object.assign(map.querySelector(".pin"), { hidden: !place });
      label.firstElementChild.textContent = place?.name ?? "";
      if (place) Object.assign(label.style, at(place.at));
      map.querySelector(".chosen").setAttribute("d", place?.outline ?? "");
      declutter(map);
    }
    if (place) show(place.zoom, place.at);
    draw();
  }

  function moveTo(column, row, isPressed) {
    cell = [clamp(Math.floor(column), 0, columns - 1), clamp(Math.floor(row), 0, rows - 1)];
    if (isPressed) pressed = cell;
    readCell();
  }

  const { show, keepInSight } = zoomable(maps, ([x, y], isPressed) => moveTo(x * columns, y * rows, isPressed), () => pinned?.at);
  for (const map of maps) {
    map.querySelector(".world").addEventListener("pointerleave", () => ((cell = pressed), readCell()));
    map.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      const [x, y] = pinned?.at ?? [0.5, 0.5];
      const from = cell ?? [x * columns, y * rows];
      moveTo(...KEYS[event.key].map((step, axis) => from[axis] + step * (event.shiftKey ? 10 : 1)), true);
      keepInSight(centre());
    });
  }
  section.addEventListener("input", draw);
  part("pinned").lastElementChild.addEventListener("click", () => pin(null));
  part("png").addEventListener("click", () => savePicture(section, view));
  draw();
  return pin;
}
