// The newest preview with its targets. A canvas changes in one step, and keeps no old picture in memory.
const FOUND = "#4fd8ff";
const LOST = "#ff8d90";

function write(pen, text, x, y, colour) {
  pen.strokeStyle = "#000";
  pen.lineWidth = 3;
  pen.strokeText(text, x, y);
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

async function paint(canvas, preview) {
  const drawn = [preview.t, canvas.clientWidth, canvas.clientHeight].join();
  if (drawn === canvas.drawn) return;
  canvas.drawn = drawn;
  const names = preview.outlines.map((each) => each.name).join(", ");
  canvas.ariaLabel = `The camera's picture, with ${names}`;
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
  let lost = 0;
  for (const { name, corners } of preview.outlines) {
    if (!corners.length) {
      write(pen, `${name}: lost`, 8, 20 * ++lost, LOST);
      continue;
    }
    const points = corners.map((corner) => corner.map((value) => zoom * value));
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.closePath();
    for (const [strokeStyle, lineWidth] of [["#000", 3.5], [FOUND, 2]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    const [left, top] = [0, 1].map((axis) => Math.min(...points.map((point) => point[axis])));
    const bottom = Math.max(...points.map((point) => point[1]));
    const label = { left, right: left + pen.measureText(name).width + 6, y: top - 5 };
    const covers = (other) => other.left < label.right && label.left < other.right && Math.abs(other.y - label.y) < 16;
    if (label.y < 14 || labels.some(covers)) label.y = bottom + 16;
    labels.push(label);
    write(pen, name, left, label.y, FOUND);
  }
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
