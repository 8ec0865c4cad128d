// Unpacks Plotly, which the report carries gzipped, and draws each figure from the data beside it.
const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (c) => c.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const library = document.createElement("script");
library.textContent = await new Response(unpacked).text();
document.head.append(library);

async function drawAll() {
  for (const data of document.querySelectorAll("figure > script")) {
    await new Promise((resume) => setTimeout(resume)); // the page can be read and scrolled meanwhile
    drawFigure(data.previousElementSibling, JSON.parse(data.textContent), { responsive: true });
  }
}
drawAll();
matchMedia("(prefers-color-scheme: dark)").onchange = drawAll;
