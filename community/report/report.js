// Draws the charts of the report from the data element.
(async () => {
  "use strict";
  const stored = JSON.parse(document.getElementById("chart-data").textContent);
  const arrays = stored.arrays.map(([kind, text]) => {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    if (kind === "numbers") return new Float32Array(bytes.buffer);
    // Plotly would move a time given as a number into the reader's own time zone; text it leaves alone.
    return Array.from(new Int32Array(bytes.buffer), (minute) => new Date(60000 * minute).toISOString().slice(0, 16));
  });
  const revive = (key, value) => (value?.$array === undefined ? value : Array.from(arrays[value.$array]));
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d"]],
  };

  // A long series carries in `meta` how to merge its points. The chart then shows as many as the eye can follow
  // at the present zoom, and the extremes of a band stay extremes.
  const MERGE = {
    low: (values) => Math.min(...values),
    high: (values) => Math.max(...values),
    mean: (values) => values.reduce((sum, value) => sum + value) / values.length,
  };

  function thinned({ x, y, meta }, range, points) {
    const indexOf = (time) => x.findLastIndex((each) => each <= time.replace(" ", "T"));
    const [first, last] = range ? range.map(indexOf) : [0, x.length - 1];
    const size = [1, 2, 3, 6, 12, 24].find((each) => last - first <= each * points) ?? 24;
    const kept = { x: [], y: [] };
    const end = Math.min(last + 2 * size, x.length);
    for (let start = Math.max(first - (first % size) - size, 0); start < end; start += size) {
      const values = y.slice(start, start + size).filter(Number.isFinite);
      kept.x.push(x[start]);
      kept.y.push(values.length ? MERGE[meta](values) : NaN);
    }
    return kept;
  }

  async function draw(element, index) {
    // Plotly writes into what it is given, so it gets a copy.
    const { data, layout } = JSON.parse(JSON.stringify(stored.charts[element.dataset.chart][index]), revive);
    element.style.height = `${layout.height}px`;
    delete layout.height;
    layout.template = stored.template;
    // On a touch screen, a finger on a chart must still scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    const long = data.flatMap((trace, at) => (trace.meta ? [{ at, x: trace.x, y: trace.y, meta: trace.meta }] : []));
    const view = (range) => long.map((series) => thinned(series, range, element.clientWidth / 2));
    view(null).forEach((kept, each) => Object.assign(data[long[each].at], kept));
    await Plotly.newPlot(element, data, layout, config);
    if (!long.length) return;
    element.on("plotly_relayout", () => {
      const { autorange, range } = element.layout.xaxis;
      const kept = view(autorange ? null : range);
      Plotly.restyle(element, { x: kept.map((k) => k.x), y: kept.map((k) => k.y) }, long.map(({ at }) => at));
    });
  }

  for (const element of document.querySelectorAll(".chart")) {
    const buttons = element.parentElement.querySelectorAll(".tabs button");
    buttons.forEach((button, index) => {
      button.addEventListener("click", () => {
        buttons.forEach((other) => other.setAttribute("aria-pressed", String(other === button)));
        draw(element, index);
      });
    });
    await draw(element, Number(element.dataset.shown));
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "true";
})();
