// A figure that is redrawn in place. In "span" mode a drag is reported, and the server sends that stretch.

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
  const chart = { plot };
  const refit = () => inTurn(() => chart.show(chart.data));

  chart.show = async (data) => {
    const { title, height, json, mode } = (chart.data = data);
    if (caption.textContent !== title) caption.textContent = title;
    plot.style.height = `${height}px`;
    if (!window.Plotly) return void loadPlotly().then(refit);
    const drawn = [json, plot.clientWidth, plot.clientHeight, getComputedStyle(plot).color].join();
    if (!plot.isConnected || !plot.clientWidth || drawn === chart.drawn) return;
    const first = !chart.drawn;
    chart.drawn = drawn;
    const figure = JSON.parse(json);
    Object.assign(figure.layout, { width: plot.clientWidth, height: plot.clientHeight });
    // The user's own zoom outlasts a refresh, but not a change of what the figure shows.
    if (mode === "explore") figure.layout.uirevision = JSON.stringify(figure.layout.xaxis);
    // Fitting the margins costs a second layout, and would make a live figure's edge jump about.
    if (mode === "still") figure.layout.margin.autoexpand = false;
    if (mode === "span") figure.layout.yaxis.fixedrange = true;
    const config = { still: { staticPlot: true }, span: { displayModeBar: false, doubleClick: false } }[mode];
    await drawFigure(plot, figure, config);
    if (first && mode === "span") {
      plot.on("plotly_relayout", (change) => {
        if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) chart.report([...plot.layout.xaxis.range]);
      });
      plot.on("plotly_doubleclick", () => chart.report(null));
    }
  };
  chart.sizes = new ResizeObserver(refit);
  chart.sizes.observe(plot);
  return chart;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = (parentElement.chart ??= createChart(parentElement));
  chart.data = data;
  chart.report = (range) => setTriggerValue("span", { range });
  chart.plot.style.height = `${data.height}px`;
  chart.end?.();
  chart.end = follow(data, chart.show);
  return () => {
    chart.end();
    chart.sizes.disconnect();
    window.Plotly?.purge(chart.plot);
    parentElement.replaceChildren();
    delete parentElement.chart;
  };
}
