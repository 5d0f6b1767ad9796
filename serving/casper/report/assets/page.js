function chooseDay() {
  const layer = layers[$("index").value];
  $("day").disabled = layer.frames.length === 1;
  if ($("day").disabled) $("day").value = 0;
  return { frame: Number($("day").value), when: $("day").selectedOptions[0].text, panels: [{ figure: $("indices"), layer }] };
}

function chooseHour() {
  const [frame, layer] = [$("hour").valueAsNumber, layers[$("variable").value]];
  const regional = layer === layers.tas ? layers.source_tas : undefined;
  const beside = $("compare").checked ? regional : undefined;
  $("hour-label").textContent = data.hours[frame];
  $("hour").setAttribute("aria-valuetext", data.hours[frame]);
  $("compare").parentElement.hidden = !regional;
  $("hourly").classList.toggle("compared", Boolean(beside));
  drawCurve($("curve"), data.series[$("variable").value], layer.unit, beside && data.series.source_tas, frame);
  const panels = [{ figure: $("fine"), layer }, ...(beside ? [{ figure: $("coarse"), layer: beside }] : [])];
  return { frame, when: data.hours[frame], panels };
}

// The page opens on the whole period, whose pattern a scale for every day would wash out. Days are for comparing, so
// choosing one goes over to the shared scale, unless the reader has set the switch.
function shareScaleAmongDays() {
  const fit = $("daily").querySelector(".fit");
  let isSet = false;
  fit.addEventListener("input", () => (isSet = true));
  $("day").addEventListener("input", () => isSet || (fit.checked = false));
}

// Paper has no way to open what is folded.
function unfoldInPrint() {
  let folded = [];
  addEventListener("beforeprint", () => (folded = [...document.querySelectorAll("details:not([open])")]).forEach((one) => (one.open = true)));
  addEventListener("afterprint", () => folded.forEach((one) => (one.open = false)));
}

async function start() {
  $("no-maps").hidden = true;
  const water = await unpack(data.water);
  const pin = viewer($("daily"), water, chooseDay);
  viewer($("hourly"), water, chooseHour);
  shareScaleAmongDays();
  scrubbable($("curve"), $("hour"));
  for (const section of document.querySelectorAll(".ranking")) {
    ranking(section, (layer, place) => {
      [$("index").value, $("day").value] = [layer, 0];
      pin({ ...place, layer: layers[layer] });
      $("daily").scrollIntoView();
      $("indices").querySelector(".map").focus({ preventScroll: true });
    });
  }
  for (const button of document.querySelectorAll(".csv")) {
    const region = button.closest(".table").querySelector(".scroll");
    button.addEventListener("click", () => saveTable(region.firstElementChild, region.getAttribute("aria-label")));
  }
}

unfoldInPrint();
if ("DecompressionStream" in window) start();
