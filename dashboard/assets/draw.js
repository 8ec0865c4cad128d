// Draws a figure in the text colour and font of the place where it stands.
function drawFigure(plot, figure, config = {}) {
  const { color, fontFamily } = getComputedStyle(plot);
  figure.layout.font = { color, family: fontFamily, size: 13 };
  const backing = Number(color.match(/\d+/)) > 127 ? "rgba(17, 21, 27, 0.75)" : "rgba(255, 255, 255, 0.8)";
  for (const label of figure.layout.annotations) label.bgcolor = backing;
  figure.layout.modebar = { bgcolor: "rgba(0, 0, 0, 0)", color: "#87909c", activecolor: color };
  return Plotly.react(plot, figure.data, figure.layout, {
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    ...config,
  });
}
