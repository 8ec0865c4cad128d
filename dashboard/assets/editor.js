// A frame on which boxes and a ruler are dragged, in the frame's own pixels.
// In:  {picture, width, height, tool: "box" | "ruler", boxes: [{name, box, reference}], ruler,
//       proposed: [{box, reference}], map, chosen}. Of many boxes only the `chosen` one is named.
// Out: an "edit" of {name, box}, where a new box has no name, of {choose: name}, or of {ruler: [[x, y], [x, y]]}.
const SMALLEST_SIDE = 4; // frame pixels; anything less was a click
const HANDLE = 11; // screen pixels
const LETTERS = 15;
const MOST_NAMED = 6;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

function draw({ svg, data, pending }) {
  const pixel = 1 / (svg.getScreenCTM()?.a || 1);
  const boxes = data.boxes.map((each) => (each.name === pending?.name ? { ...each, box: pending.box } : each));
  if (pending?.name === "") boxes.push(pending);
  const shapes = boxes.map(({ name, box: [x, y, width, height], reference }) => {
    const [side, size] = [HANDLE * pixel, LETTERS * pixel];
    const corner = { x: x + width - side / 4, y: y + height - side / 4, width: side, height: side };
    const look = reference ? "rw-box rw-reference" : "rw-box";
    const many = boxes.length > MOST_NAMED;
    if (many && name !== data.chosen) return shape("g", { class: look, "data-name": name }, shape("rect", { x, y, width, height }));
    return shape(
      "g",
      { class: many ? `${look} rw-chosen` : look, "data-name": name },
      shape("rect", { x, y, width, height }),
      shape("rect", { class: "rw-handle", ...corner }),
      shape("text", { x, y: Math.max(size, y - size / 3), "font-size": size }, reference ? `${name} (reference)` : name),
    );
  });
  for (const { box: [x, y, width, height], reference } of data.proposed) {
    shapes.push(shape("g", { class: reference ? "rw-proposed rw-reference" : "rw-proposed" }, shape("rect", { x, y, width, height })));
  }
  const ruler = pending?.ruler ?? data.ruler;
  if (ruler) {
    const [[x1, y1], [x2, y2]] = ruler;
    const ends = ruler.map(([cx, cy]) => shape("circle", { cx, cy, r: 3 * pixel, fill: "currentColor" }));
    shapes.push(shape("g", { class: "rw-ruler" }, shape("line", { x1, y1, x2, y2 }), ...ends));
  }
  svg.lastChild.replaceChildren(...shapes);
}

// The edit that a drag from `from` to `to` makes, given what it took hold of.
function dragged({ width, height, tool }, held, resizing, from, to) {
  if (tool === "ruler") return { ruler: [from, to] };
  if (held && !resizing) {
    const [x, y, w, h] = held.box;
    const moved = [clamp(x + to[0] - from[0], 0, width - w), clamp(y + to[1] - from[1], 0, height - h)];
    return { name: held.name, box: [...moved.map(Math.round), w, h] };
  }
  const [[x0, y0], [x1, y1]] = [held ? held.box : from, to].map((point) => point.map(Math.round));
  return { name: held?.name ?? "", box: [Math.min(x0, x1), Math.min(y0, y1), Math.abs(x1 - x0), Math.abs(y1 - y0)] };
}

function largeEnough({ box, ruler }) {
  if (box) return Math.min(box[2], box[3]) >= SMALLEST_SIDE;
  return Math.hypot(ruler[0][0] - ruler[1][0], ruler[0][1] - ruler[1][1]) >= SMALLEST_SIDE;
}

function createEditor(parent) {
  const svg = shape("svg", { class: "rw-editor", "aria-label": "The frame. Drag on it to draw." }, shape("image", {}), shape("g", { class: "rw-map" }), shape("g", {}));
  parent.append(svg);
  const editor = { svg };
  const place = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return [clamp(x, 0, editor.data.width), clamp(y, 0, editor.data.height)];
  };
  svg.onpointerdown = (down) => {
    if (down.button !== 0) return;
    const name = down.target.closest(".rw-box")?.dataset.name;
    const held = editor.data.boxes.find((each) => each.name === name);
    const [resizing, from] = [down.target.matches(".rw-handle"), place(down)];
    editor.pending = null;
    svg.setPointerCapture(down.pointerId);
    svg.onpointermove = (move) => {
      editor.pending = dragged(editor.data, held, resizing, from, place(move));
      draw(editor);
    };
    svg.onpointerup = svg.onpointercancel = (up) => {
      svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
      // A reported edit stays on the screen until the server's answer replaces it.
      if (up.type === "pointerup" && editor.pending && largeEnough(editor.pending)) editor.report(editor.pending);
      else if (up.type === "pointerup" && held && !editor.pending) editor.report({ choose: held.name });
      else editor.pending = null;
      draw(editor);
    };
  };
  new ResizeObserver(() => draw(editor)).observe(svg);
  return editor;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const editor = (parentElement.editor ??= createEditor(parentElement));
  const { svg } = editor;
  Object.assign(editor, { data, report: (edit) => setTriggerValue("edit", edit) });
  if (!svg.onpointermove) editor.pending = null;
  svg.dataset.tool = data.tool;
  svg.setAttribute("viewBox", `0 0 ${data.width} ${data.height}`);
  for (const [key, value] of Object.entries({ href: data.picture, width: data.width, height: data.height })) {
    if (svg.firstChild.getAttribute(key) !== String(value)) svg.firstChild.setAttribute(key, value);
  }
  const layer = svg.querySelector(".rw-map");
  if (layer.map !== data.map) {
    layer.map = data.map;
    const look = { href: data.map, width: data.width, height: data.height, preserveAspectRatio: "none" };
    layer.replaceChildren(...(data.map ? [shape("image", look)] : []));
  }
  draw(editor);
}
