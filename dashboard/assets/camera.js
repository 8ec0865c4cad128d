// The newest preview with its targets. A canvas changes in one step, and keeps no old picture in memory.
// `shape` is the JSON of null, or of {caption, arrows: [[name, [dx, dy]]]} with the longest arrow 1.
const ARROW = "#ffd84a";
const MOST_NAMED = 8;
const FOUND = "#4fd8ff";
const LOST = "#ff8d90";

function write(pen, text, x, y, colour) {
  pen.strokeStyle = "#000";
  pen.lineWidth = 3;
  pen.strokeText(text, x, y);
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function arrow(pen, [x, y], [dx, dy]) {
  const share = Math.min(7 / (Math.hypot(dx, dy) || 1), 0.5);
  pen.beginPath();
  for (const [back, aside] of [[1, 0], [share, share / 2], [share, -share / 2]]) {
    pen.moveTo(x + dx, y + dy);
    pen.lineTo(x + dx - back * dx - aside * dy, y + dy - back * dy + aside * dx);
  }
  for (const [strokeStyle, lineWidth] of [["#000", 4], [ARROW, 2]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}

async function paint(canvas, preview) {
  const drawn = [preview.t, preview.shape, canvas.clientWidth, canvas.clientHeight].join();
  if (drawn === canvas.drawn) return;
  canvas.drawn = drawn;
  const names = preview.outlines.map((each) => each.name).join(", ");
  const shape = JSON.parse(preview.shape);
  canvas.ariaLabel = `The camera's picture, with ${names}${shape ? `. ${shape.caption}` : ""}`;
  const text = atob(preview.jpeg);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const picture = await createImageBitmap(new Blob([bytes]));
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const zoom = Math.min(width / preview.width, height / preview.height);
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate((width - zoom * preview.width) / 2, (height - zoom * preview.height) / 2);
  pen.drawImage(picture, 0, 0, zoom * preview.width, zoom * preview.height);
  picture.close();
  pen.font = `600 14px ${getComputedStyle(canvas).fontFamily}`;
  pen.lineJoin = "round";
  const labels = [];
  const few = preview.outlines.length <= MOST_NAMED;
  const middles = new Map();
  let lost = 0;
  for (const { name, corners } of preview.outlines) {
    if (!corners.length) {
      lost += 1;
      if (few) write(pen, `${name}: lost`, 8, 20 * lost, LOST);
      continue;
    }
    const points = corners.map((corner) => corner.map((value) => zoom * value));
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.closePath();
    for (const [strokeStyle, lineWidth] of few ? [["#000", 3.5], [FOUND, 2]] : [[FOUND, 0.7]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    middles.set(name, [0, 1].map((axis) => (points[0][axis] + points[2][axis]) / 2));
    if (!few) continue;
    const [left, top] = [0, 1].map((axis) => Math.min(...points.map((point) => point[axis])));
    const bottom = Math.max(...points.map((point) => point[1]));
    const label = { left, right: left + pen.measureText(name).width + 6, y: top - 5 };
    const covers = (other) => other.left < label.right && label.left < other.right && Math.abs(other.y - label.y) < 16;
    if (label.y < 14 || labels.some(covers)) label.y = bottom + 16;
    labels.push(label);
    write(pen, name, left, label.y, FOUND);
  }
  if (lost && !few) write(pen, `${lost} lost`, 8, 20, LOST);
  if (!shape) return;
  const reach = 0.08 * zoom * Math.max(preview.width, preview.height);
  for (const [name, move] of shape.arrows) {
    if (middles.has(name)) arrow(pen, middles.get(name), move.map((part) => reach * part));
  }
  write(pen, shape.caption, 8, zoom * preview.height - 8, ARROW);
}

export default function ({ data, parentElement }) {
  if (!parentElement.querySelector("canvas")) {
    parentElement.innerHTML =
      '<figure class="rw-figure rw-camera"><figcaption>Camera</figcaption><canvas role="img"></canvas></figure>';
  }
  const canvas = parentElement.querySelector("canvas");
  canvas.end?.();
  canvas.end = follow(data, (content) => paint(canvas, content));
  return canvas.end;
}
