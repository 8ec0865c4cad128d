// Keeps a page up to date: the rig's state and the alarm's sound in the top bar, the foot, and the page's own parts.
// In:  {feed, staleAfter}. The feed gives {state: {name, tone, title} | null, alarm, parts: {name: html}, redraw}.
// Out: a "redraw", which makes Streamlit run the page's script.
const SOUND_SETTING = "rigwatch-sound";
const BEEP_EVERY_MS = 2500;
const ASK_AGAIN_MS = 3000;

// This runs in a worker: a figure that is being drawn does not hold it up, and a hidden tab does not slow its timers.
function poll() {
  const PAUSE_MS = 200; // an alert waits this long at most before the page asks for it
  const PATIENCE_MS = 10_000;
  let source, watchdog;
  function trust() {
    clearInterval(watchdog);
    watchdog = setInterval(() => postMessage({ silent: true }), 1000 * source.staleAfter);
  }
  async function ask() {
    const { feed } = source;
    try {
      const news = await (await fetch(feed, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
      if (news) trust();
      postMessage({ feed, news });
    } catch {
      // The watchdog reports a server that stays away.
    }
    setTimeout(ask, PAUSE_MS);
  }
  onmessage = ({ data }) => {
    const first = !source;
    source = data;
    if (first) trust(), ask();
  };
}

// Changes only what differs, so that a click, a selection and a screen reader's place outlast the news.
// A node with a data-key stays itself when others come or go before it. The rest are matched by position.
function patch(shown, fresh) {
  const keyOf = (node) => node.dataset?.key;
  const nodes = [...fresh.childNodes];
  const keys = new Set(nodes.map(keyOf));
  for (const old of [...shown.childNodes]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  const olds = [...shown.childNodes];
  for (const node of nodes) {
    if (!olds.length || keyOf(olds[0]) !== keyOf(node)) {
      shown.insertBefore(node, olds[0] ?? null);
      continue;
    }
    const old = olds.shift();
    if (old.isEqualNode(node)) continue;
    if (old.cloneNode().isEqualNode(node.cloneNode())) patch(old, node);
    else old.replaceWith(node);
  }
  for (const old of olds) old.remove();
}

const wanted = () => localStorage.getItem(SOUND_SETTING) === "on";
const audible = ({ audio }) => wanted() && audio?.state === "running";

function beep(lookout) {
  lookout.lastBeep = performance.now();
  const { audio } = lookout;
  [880, 660, 880].forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.2 * index);
    tone.stop(audio.currentTime + 0.2 * index + 0.16);
  });
}

function hearClick(lookout, event) {
  const toggled = event.target === lookout.corner.lastChild;
  if (toggled) localStorage.setItem(SOUND_SETTING, audible(lookout) ? "off" : "on");
  // A browser plays sound only after the user has touched the page.
  if (wanted()) (lookout.audio ??= new AudioContext()).resume();
  if (toggled && wanted()) beep(lookout);

  // The page that a link leads to is drawn anyway.
  if (event.target.closest("a")) lookout.asked = performance.now();

  // Streamlit follows the browser's history, which spares loading the whole page again.
  const link = event.target.closest("a.rw-link");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    history.pushState(null, "", link.href);
    dispatchEvent(new PopStateEvent("popstate"));
  }
}

function showState(lookout, silent) {
  const { corner, news } = lookout;
  corner.hidden = !news?.state;
  document.body.classList.toggle("rw-silent", silent && !corner.hidden);
  if (corner.hidden) return;
  const { name, tone, title } = { ...news.state, ...(silent && { tone: "stale", title: "Not updating" }) };
  const [state, button] = corner.children;
  const write = (element, key, value) => element[key] === value || (element[key] = value);
  write(state, "textContent", `${name}: ${title}`);
  write(state, "className", `rw-state rw-${tone}`);
  write(button, "textContent", audible(lookout) ? "Sound on" : wanted() ? "Click to allow sound" : "Sound off");
  write(document, "title", `${news.alarm ? "ALARM · " : ""}${title} · ${name}`);
  if (news.alarm && audible(lookout) && performance.now() - lookout.lastBeep > BEEP_EVERY_MS) beep(lookout);
}

function hearNews(lookout, { silent, feed, news }) {
  if (silent) return showState(lookout, true);
  if (feed !== lookout.feed) return;
  // A feed ends when the page is drawn anew, and the next one's address is then on its way.
  // If none comes, the server has started anew, and has to be asked.
  if (!news && lookout.asked === -Infinity) lookout.asked = performance.now();
  if ((!news || news.redraw) && performance.now() - lookout.asked > ASK_AGAIN_MS) {
    lookout.asked = performance.now();
    lookout.redraw();
  }
  if (!news) return;
  lookout.news = news;
  for (const part of document.querySelectorAll("[data-part]")) {
    const html = news.parts[part.dataset.part];
    if (html === undefined || html === part.html) continue;
    part.html = html;
    patch(part, Object.assign(document.createElement("template"), { innerHTML: html }).content);
  }
  showState(lookout, false);
}

// One for the whole tab, so that the alarm and its sound outlive a change of page.
function createLookout(app) {
  app.insertAdjacentHTML(
    "beforeend",
    '<div class="rw-corner" hidden><span></span><button type="button"></button></div><div class="rw-foot" data-part="foot"></div>',
  );
  const worker = new Worker(URL.createObjectURL(new Blob([`(${poll})()`], { type: "text/javascript" })));
  const lookout = { corner: app.querySelector(".rw-corner"), worker, lastBeep: -Infinity };
  // The page ends above the alarms, so that they cover nothing. A passing message moves nothing.
  const foot = app.querySelector(".rw-foot");
  new ResizeObserver(() => {
    const top = foot.querySelector(".rw-alarm")?.getBoundingClientRect().top;
    app.style.setProperty("--rw-foot", `${top === undefined ? 0 : Math.ceil(innerHeight - top) + 4}px`);
  }).observe(foot);
  worker.onmessage = ({ data }) => hearNews(lookout, data);
  addEventListener("click", (event) => hearClick(lookout, event));
  return lookout;
}

export default function ({ data, setTriggerValue }) {
  const lookout = (window.rigwatchLookout ??= createLookout(document.querySelector(".stApp")));
  const feed = new URL(data.feed, location.href).href;
  Object.assign(lookout, { feed, asked: -Infinity, redraw: () => setTriggerValue("redraw", true) });
  lookout.worker.postMessage({ feed, staleAfter: data.staleAfter });
}
