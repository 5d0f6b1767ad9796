const LAST_BADGE = 10;
const MOST_BADGES = 40;

// A ranking sorts by any heading, and its ranks and its badges on the maps follow. `choose` is given a place to pin.
function ranking(section, choose) {
  const body = section.querySelector("tbody");
  const sorted = () => section.querySelector("[aria-sort]");
  const cellOf = (row) => row.cells[sorted().cellIndex];
  const placeOf = (row) => [Number(row.dataset.x), Number(row.dataset.y)];

  function rank() {
    for (const row of body.rows) {
      Object.assign(row.querySelector(".rank"), { textContent: cellOf(row).dataset.badge }).dataset.value = cellOf(row).dataset.rank;
    }
    const { ties, apart } = sorted().dataset;
    Object.assign(section.querySelector(".ties"), { textContent: ties }).classList.toggle("alike", !apart);
    const leads = (row) => section.id !== "towns" && apart && cellOf(row).dataset.rank && cellOf(row).dataset.rank <= LAST_BADGE;
    for (const map of document.querySelectorAll(".map")) {
      for (const badge of map.querySelectorAll(`.numbered.${section.id}`)) badge.remove();
      for (const row of [...body.rows].filter(leads).slice(0, MOST_BADGES)) {
        const badge = element("span", "", at(placeOf(row)), `label numbered ${section.id}`);
        badge.append(element("b", cellOf(row).dataset.badge));
        map.querySelector(".world").append(badge);
      }
      declutter(map);
    }
  }

  for (const button of section.querySelectorAll("thead button")) {
    button.addEventListener("click", () => {
      sorted().removeAttribute("aria-sort");
      button.parentElement.setAttribute("aria-sort", "descending");
      body.append(...[...body.rows].sort((a, b) => cellOf(a).dataset.order - cellOf(b).dataset.order));
      rank();
    });
  }
  for (const row of body.rows) {
    const button = row.querySelector(".place");
    button.addEventListener("click", () => {
      choose(sorted().dataset.layer, {
        index: Number(row.dataset.place),
        name: button.textContent,
        at: placeOf(row),
        zoom: Number(row.dataset.zoom),
        outline: $(`area-${row.dataset.place}`)?.getAttribute("d"),
        figure: [sorted().textContent, cellOf(row).textContent],
        reading: section.dataset.reading,
      });
    });
  }
  rank();
}
