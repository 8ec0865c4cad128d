// Keeps a picture fresh. It rests this many times as long as it took to draw, so a slow browser keeps up with the text.
const REST_FACTOR = 8;
const LONGEST_REST_MS = 3000;

// Pictures take turns, and the browser paints between them, so an alert never waits for more than one.
// A hidden tab paints nothing, and so draws nothing.
function inTurn(work) {
  const painted = () => new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  return (window.rigwatchTurn = Promise.resolve(window.rigwatchTurn).then(painted).then(work).catch(reportError));
}

// Gives `show` the data, and then what its feed has every `data.every` seconds. Returns a function that ends it.
function follow(data, show) {
  let ended = false;
  async function renew(content) {
    let took = 0;
    await inTurn(async () => {
      const began = performance.now();
      if (content && !ended) await show(content);
      took = performance.now() - began;
    });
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
