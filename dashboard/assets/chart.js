// A figure that is redrawn in place. In "span" mode a drag is reported, and the server sends that stretch.

// A live figure rests this many times as long as it took to draw, so that a slow browser keeps up with the text.
const REST_FACTOR = 20;
const LONGEST_REST_MS = 4000;

function loadPlotly() {
  window.plotlyLoading ??= new Promise((onload, fail) => {
    const onerror = (error) => {
      window.plotlyLoading = null;
      fail(error);
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "plotly.min.js", onload, onerror }));
  });
  return window.plotlyLoading;
}

function createChart(parent) {
  const frame = Object.assign(document.createElement("figure"), { className: "rw-figure" });
  const [caption, plot] = [document.createElement("figcaption"), document.createElement("div")];
  frame.append(caption, plot);
  parent.append(frame);
  const chart = { caption, plot, restsUntil: 0 };

  chart.draw = async () => {
    await loadPlotly();
    const { json, mode } = chart.data;
    const drawn = [json, plot.clientWidth, plot.clientHeight, getComputedStyle(plot).color].join();
    if (!plot.isConnected || !plot.clientWidth || drawn === chart.drawn) return;
    const first = !chart.drawn;
    chart.drawn = drawn;
    const figure = JSON.parse(json);
    Object.assign(figure.layout, { width: plot.clientWidth, height: plot.clientHeight });
    // The user's own zoom outlasts a refresh, but not a change of what the figure shows.
    if (mode === "explore") figure.layout.uirevision = JSON.stringify(figure.layout.xaxis);
    // Fitting the margins costs a second layout, and would make a live figure's edge jump about.
    if (mode === "still") figure.layout.xaxis.automargin = figure.layout.yaxis.automargin = false;
    if (mode === "span") figure.layout.yaxis.fixedrange = true;
    const config = { still: { staticPlot: true }, span: { displayModeBar: false, doubleClick: false } }[mode];
    const began = performance.now();
    await drawFigure(plot, figure, config);
    const rest = Math.min(REST_FACTOR * (performance.now() - began), LONGEST_REST_MS);
    if (mode === "still" && !first) chart.restsUntil = began + rest;
    if (first && mode === "span") {
      plot.on("plotly_relayout", (change) => {
        if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) chart.report([...plot.layout.xaxis.range]);
      });
      plot.on("plotly_doubleclick", () => chart.report(null));
    }
  };
  chart.sizes = new ResizeObserver(chart.draw);
  chart.sizes.observe(plot);
  return chart;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = (parentElement.chart ??= createChart(parentElement));
  chart.data = data;
  chart.report = (range) => setTriggerValue("span", { range });
  chart.caption.textContent = data.title;
  chart.plot.style.height = `${data.height}px`;
  clearTimeout(chart.next);
  chart.next = setTimeout(chart.draw, chart.restsUntil - performance.now());
  return () => {
    clearTimeout(chart.next);
    chart.sizes.disconnect();
    window.Plotly?.purge(chart.plot);
    parentElement.replaceChildren();
    delete parentElement.chart;
  };
}
