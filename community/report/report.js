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
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  };

  function draw(element, index) {
    // Plotly writes into what it is given, so it gets a copy.
    const { data, layout } = JSON.parse(JSON.stringify(stored.charts[element.dataset.chart][index]), revive);
    element.style.height = `${layout.height}px`;
    delete layout.height;
    layout.template = stored.template;
    // On a touch screen, a finger on a chart must still scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    return Plotly.newPlot(element, data, layout, config);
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
