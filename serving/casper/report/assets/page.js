function position([x, y]) {
  const last = data.lat.length - 1;
  const [top, left] = [y, x].map((share) => Math.min(Math.floor(last * share), last - 1));
  const mix = (a, b, share) => a + (b - a) * share;
  const at = (grid) => mix(...[top, top + 1].map((r) => mix(grid[r][left], grid[r][left + 1], last * x - left)), last * y - top);
  const [lat, lon] = [at(data.lat), ((at(data.lon) + 540) % 360) - 180];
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

// A section's maps share one legend and one marker. `choose` reads the section's controls.
function viewer(section, water, choose) {
  const maps = [...section.querySelectorAll(".map")];
  const centre = () => [(cell[0] + 0.5) / columns, (cell[1] + 0.5) / rows];
  let [shown, cell, latest] = [[], null, 0];

  async function draw() {
    const turn = ++latest;
    const { frame, scale, panels } = choose();
    const values = await Promise.all(panels.map(({ layer }) => unpack(layer.frames[frame])));
    if (turn !== latest) return;
    shown = panels.map((panel, index) => ({ ...panel, tenths: values[index] }));
    for (const map of maps) map.parentElement.hidden = !panels.some(({ figure }) => figure.contains(map));
    for (const { figure, tenths, layer } of shown) paint(figure.querySelector("canvas"), tenths, water, layer, scale);
    section.querySelector(".legend").replaceChildren(...legendOf(panels[0].layer, scale));
    section.querySelector(".meaning").textContent = panels[0].layer.meaning;
    section.dataset.frame = frame;
    report();
  }

  function report() {
    const readout = section.querySelector(".readout");
    if (!cell) return readout.replaceChildren(words.hint);
    const [index, place] = [cell[1] * columns + cell[0], centre()];
    const values = shown.map(({ layer, tenths }) => `${layer.label}${words.colon} ${worded(layer, tenths[index])}`);
    const where = [nameAt(maps[0], place), water[index] && words.water, position(place)].filter(Boolean);
    readout.replaceChildren(element("b", values.join(" · ")), `\n${where.join(" · ")}`);
    for (const marker of section.querySelectorAll(".marker")) {
      marker.hidden = false;
      [marker.style.left, marker.style.top] = place.map((share) => `${100 * share}%`);
    }
  }

  function moveTo(column, row) {
    cell = [clamp(Math.floor(column), 0, columns - 1), clamp(Math.floor(row), 0, rows - 1)];
    report();
  }

  const point = ([x, y]) => moveTo(x * columns, y * rows);
  const { show, keepInSight } = zoomable(maps, point);
  for (const map of maps) {
    map.addEventListener("focus", () => cell || point([0.5, 0.5]));
    map.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS) || !cell) return;
      event.preventDefault();
      moveTo(...KEYS[event.key].map((step, axis) => cell[axis] + step * (event.shiftKey ? 10 : 1)));
      keepInSight(centre());
    });
  }
  section.addEventListener("input", draw);
  draw();
  return (place, zoom) => (show(zoom, place), point(place));
}

function chooseDay() {
  const [frame, layer] = [Number($("day").value), layers[$("index").value]];
  return { frame, panels: [{ figure: $("indices"), layer }], scale: scaleOf(layer, frame) };
}

function chooseHour() {
  const [frame, layer] = [$("hour").valueAsNumber, layers[$("variable").value]];
  const regional = layer === layers.tas ? layers.source_tas : undefined;
  const beside = $("compare").checked ? regional : undefined;
  $("hour-label").textContent = data.hours[frame];
  $("hour").setAttribute("aria-valuetext", data.hours[frame]);
  $("compare").parentElement.hidden = !regional;
  $("hourly").classList.toggle("compared", Boolean(beside));
  drawCurve($("curve"), layer, beside, frame);
  const panels = [{ figure: $("fine"), layer }, ...(beside ? [{ figure: $("coarse"), layer: beside }] : [])];
  return { frame, panels, scale: scaleOf(layer, $("stretch").checked ? frame : undefined) };
}

function sortable(table) {
  for (const button of table.querySelectorAll("thead button")) {
    button.addEventListener("click", () => {
      const value = (row) => row.cells[button.parentElement.cellIndex].dataset.value;
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => value(b) - value(a)));
      table.querySelector("[aria-sort]").removeAttribute("aria-sort");
      button.parentElement.setAttribute("aria-sort", "descending");
    });
  }
}

async function start() {
  $("no-maps").hidden = true;
  const water = await unpack(data.water);
  const goTo = viewer($("daily"), water, chooseDay);
  viewer($("hourly"), water, chooseHour);
  scrubbable($("curve"), $("hour"));
  document.querySelectorAll(".ranking table").forEach(sortable);
  for (const button of document.querySelectorAll("button.place")) {
    button.addEventListener("click", () => {
      goTo([Number(button.dataset.x), Number(button.dataset.y)], Number(button.dataset.zoom));
      $("indices").scrollIntoView({ block: "center" });
      $("indices").querySelector(".map").focus({ preventScroll: true });
    });
  }
}

if ("DecompressionStream" in window) start();
