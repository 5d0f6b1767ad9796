// A layer's lowest, average and highest value over land, hour by hour. Missing hours are gaps.
function drawCurve(plot, series, unit, beside, frame) {
  const known = [series, beside].flatMap((one) => one?.flat() ?? []).filter((value) => value !== null);
  const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const step = [0.5, 1, 2, 5, 10, 20].find((size) => most - least <= 6 * size) ?? 50;
  const [low, high] = [step * Math.floor(least / step), step * (Math.floor(most / step) + 1)];
  const x = (hours) => (data.steps.length > 1 ? (100 * hours) / data.steps.at(-1) : 50);
  const y = (value) => (100 * (high - value)) / (high - low);

  function runs(series, column) {
    const found = [];
    series.forEach((values, index) => {
      if (values[column] === null) return;
      const joined = index && data.steps[index] - data.steps[index - 1] === 1 && series[index - 1][column] !== null;
      if (!joined) found.push([]);
      found.at(-1).push(`${x(data.steps[index])} ${y(values[column])}`);
    });
    return found;
  }
  const line = (one) => runs(one, 1).map((run) => `M${run[0]}L${run.join(" ")}`).join("");
  const tops = runs(series, 2);
  const paths = {
    band: runs(series, 0).map((run, index) => `M${[...run, ...tops[index].reverse()].join(" ")}Z`).join(""),
    mean: line(series),
    regional: beside ? line(beside) : "",
    now: `M${x(data.steps[frame])} 0V100`,
  };
  for (const [name, path] of Object.entries(paths)) plot.querySelector(`.${name}`).setAttribute("d", path);
  const levels = Array.from({ length: Math.round((high - low) / step) + 1 }, (_, index) => low + index * step);
  plot.querySelector(".axes").replaceChildren(
    ...levels.map((value) => element("span", `${number(value)}\u00a0${unit}`, { top: `${y(value)}%` }, "level")),
    ...data.ticks.map(([hours, label]) => element("span", label, { left: `${x(hours)}%` }, "tick")),
  );
}

// Touching the curve moves the slider to that hour.
function scrubbable(plot, slider) {
  const move = (event) => {
    if (!event.buttons) return;
    const box = plot.getBoundingClientRect();
    const gaps = data.steps.map((hours) => Math.abs(hours - (data.steps.at(-1) * (event.clientX - box.left)) / box.width));
    slider.value = gaps.indexOf(Math.min(...gaps));
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  };
  for (const name of ["pointerdown", "pointermove"]) plot.addEventListener(name, move);
}
