// Keeps a picture fresh. It rests this many times as long as it took to draw, so a slow browser keeps up with the text.
const REST_FACTOR = 20;
const LONGEST_REST_MS = 3000;
const FRAME_MS = 16;

// Pictures take turns, and the browser paints between them, so an alert never waits for more than one.
// A hidden tab paints nothing, and so draws nothing.
function inTurn(work) {
  const painted = () => new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  const turn = Promise.resolve(window.rigwatchTurn).then(async () => {
    if (document.hidden) await painted();
    const began = performance.now();
    await work().catch(reportError);
    return performance.now() - began;
  });
  window.rigwatchTurn = turn.then((took) => took > FRAME_MS && painted());
  return turn;
}

// Gives `show` the data, and then what its feed has every `data.every` seconds. Returns a function that ends it.
function follow(data, show) {
  let ended = false;
  async function renew(content) {
    const took = await inTurn(async () => content && !ended && show(content));
    if (!data.feed) return;
    const rest = content === data ? 0 : Math.min(REST_FACTOR * took, LONGEST_REST_MS);
    setTimeout(ask, Math.max(1000 * data.every - took, rest));
  }
  async function ask() {
    if (!ended) renew(await fetch(data.feed).then((answer) => answer.json()).catch(() => null));
  }
  renew(data);
  return () => (ended = true);
}
