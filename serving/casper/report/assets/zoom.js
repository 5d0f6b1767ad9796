const KEYS = { ArrowUp: [0, -1], ArrowDown: [0, 1], ArrowLeft: [-1, 0], ArrowRight: [1, 0] };
const MAX_ZOOM = Math.max(4, Math.max(rows, columns) / 10);

// Hides each name that would run into one before it, or out of the map, or cover too much of it.
function declutter(map) {
  const frame = map.getBoundingClientRect();
  const taken = [...map.querySelectorAll(".zoom, .scale")].map((fixed) => fixed.getBoundingClientRect());
  const labels = [".pin", ".numbered", ".town"].flatMap((kind) => [...map.querySelectorAll(`${kind}:not([hidden])`)]);
  const boxes = labels.map((label) => label.firstElementChild.getBoundingClientRect());
  const apart = (a, b, gap) => a.left > b.right + gap || b.left > a.right + gap || a.top > b.bottom + gap || b.top > a.bottom + gap;
  const leading = labels.filter((label) => label.matches(".town")).slice(0, 3);
  let room = frame.width / 50;
  labels.forEach((label, index) => {
    const [box, town] = [boxes[index], label.matches(".town")];
    const inside = box.left > frame.left && box.right < frame.right && box.top > frame.top && box.bottom < frame.bottom;
    const fits = !town || (room > 0 && box.width < frame.width / (map.matches(".zoomed") ? 2 : 3.5));
    const gap = !town ? -3 : leading.includes(label) ? 4 : frame.width / 22;
    const shown = label.matches(".pin") || (inside && fits && taken.every((other) => apart(box, other, gap)));
    if (shown && town) room--;
    label.classList.toggle("crowded", !shown);
    if (shown) taken.push(box);
  });
}

function drawScale(bar, across) {
  const decade = 10 ** Math.floor(Math.log10(across / 4));
  const length = decade * [5, 2, 1].find((step) => step * decade <= across / 3.99);
  bar.textContent = `${number(length)} ${data.width.unit}`;
  bar.style.width = `${(100 * length) / across}%`;
}

// The maps zoom and move together. Places are [x, y], as shares of the whole map. `point` is told of the one under the
// pointer, and whether it was pressed. The buttons and keys zoom about the place that `anchor` gives, if it is in sight.
function zoomable(maps, point, anchor) {
  let [zoom, corner] = [1, [0, 0]];

  // Puts `place` at `spot`, which is in shares of the window.
  function show(wanted, place, spot = [0.5, 0.5]) {
    zoom = clamp(wanted, 1, MAX_ZOOM);
    corner = place.map((at, axis) => clamp(at - spot[axis] / zoom, 0, 1 - 1 / zoom));
    for (const map of maps) {
      const [left, top] = corner.map((at) => `${-100 * zoom * at}%`);
      Object.assign(map.querySelector(".world").style, { left, top, width: `${100 * zoom}%`, height: `${100 * zoom}%` });
      map.classList.toggle("zoomed", zoom > 1);
      drawScale(map.querySelector(".scale"), data.width.length / zoom);
      declutter(map);
    }
  }
  const placeAt = (spot) => spot.map((share, axis) => corner[axis] + share / zoom);
  const inSight = (place) => place.every((at, axis) => at >= corner[axis] && at <= corner[axis] + 1 / zoom);
  const magnify = (factor, spot = [0.5, 0.5]) => show(zoom * factor, placeAt(spot), spot);
  const step = (factor, place = anchor()) => (place && inSight(place) ? show(zoom * factor, place) : magnify(factor));

  for (const map of maps) {
    const [world, fingers] = [map.querySelector(".world"), new Map()];
    const spotOf = (event) => {
      const box = map.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    };
    const grip = () => {
      const [a, b = a] = fingers.values();
      return { spot: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], spread: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
    };
    world.addEventListener("pointerdown", (event) => {
      world.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, spotOf(event));
    });
    world.addEventListener("click", (event) => point(placeAt(spotOf(event)), true));
    world.addEventListener("pointermove", (event) => {
      if (fingers.has(event.pointerId)) {
        const before = grip();
        fingers.set(event.pointerId, spotOf(event));
        show((zoom * grip().spread) / before.spread, placeAt(before.spot), grip().spot);
      }
      point(placeAt(spotOf(event)));
    });
    for (const end of ["pointerup", "pointercancel"]) world.addEventListener(end, (event) => fingers.delete(event.pointerId));
    world.addEventListener("dblclick", (event) => magnify(2, spotOf(event)));
    // The wheel alone scrolls the page. A pinch on a touchpad arrives as a wheel with Ctrl.
    world.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      magnify(2 ** clamp(-event.deltaY / 100, -1, 1), spotOf(event));
    }, { passive: false });
    map.addEventListener("keydown", (event) => {
      const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
      if (factor && !event.ctrlKey && !event.metaKey) step(factor);
    });
    for (const button of map.querySelectorAll(".zoom button")) button.addEventListener("click", () => step(button.value));
    new ResizeObserver(() => magnify(1)).observe(map);
  }

  show(...data.view);
  return { show, keepInSight: (place) => inSight(place) || show(zoom, place) };
}
