// The corner of the top bar: the rig's state, and the alarm's sound. It also notices a server that has gone silent.
const SOUND_SETTING = "rigwatch-sound";
const BEEP_EVERY_MS = 2500;
const ASK_AFTER_MS = 1500;
// A hidden tab's timers may run only once a minute, Streamlit's beat among them. A worker's keep their pace.
const CLOCK = new Blob(["setInterval(() => postMessage(0), 500)"], { type: "text/javascript" });

// One for the whole tab, so that its timer and its audio outlive a change of page.
const lookout = (window.rigwatchLookout ??= { lastBeep: -Infinity, asked: 0 });
const wanted = () => localStorage.getItem(SOUND_SETTING) === "on";

function beep() {
  lookout.lastBeep = performance.now();
  const { audio } = lookout;
  [880, 660, 880].forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.2 * index);
    tone.stop(audio.currentTime + 0.2 * index + 0.16);
  });
}

// A browser plays sound only after the user has touched the page.
function allowSound() {
  if (wanted()) (lookout.audio ??= new AudioContext()).resume();
}

function check() {
  const { data, corner, heard } = lookout;
  if (corner.isConnected && performance.now() - Math.max(heard, lookout.asked) > ASK_AFTER_MS) {
    lookout.asked = performance.now();
    lookout.askForBeat();
  }
  // In a hidden tab a beat takes seconds, so silence there proves nothing.
  const silent = corner.isConnected && !document.hidden && performance.now() - heard > 1000 * data.staleAfter;
  document.body.classList.toggle("rw-silent", silent);
  const [tone, title] = silent ? ["stale", "Not updating"] : [data.tone, data.title];
  const [state, button] = corner.children;
  const audible = wanted() && lookout.audio?.state === "running";
  const texts = [
    [state, `${data.name}: ${title}`],
    [button, audible ? "Sound on" : wanted() ? "Click to allow sound" : "Sound off"],
  ];
  for (const [element, text] of texts) if (element.textContent !== text) element.textContent = text;
  state.className = `rw-state rw-${tone}`;
  button.ariaPressed = audible;
  const tab = `${data.alarms ? "ALARM · " : ""}${title} · ${data.name}`;
  if (document.title !== tab) document.title = tab;
  if (data.alarms && audible && performance.now() - lookout.lastBeep > BEEP_EVERY_MS) beep();
}

function toggleSound() {
  const on = lookout.corner.lastChild.ariaPressed !== "true";
  localStorage.setItem(SOUND_SETTING, on ? "on" : "off");
  allowSound();
  if (on) beep();
}

export default function ({ data, parentElement, setTriggerValue }) {
  if (!parentElement.querySelector(".rw-corner")) {
    parentElement.innerHTML = '<div class="rw-corner"><span></span><button type="button"></button></div>';
    parentElement.querySelector("button").onclick = toggleSound;
  }
  if (data.now !== lookout.data?.now) lookout.heard = performance.now();
  Object.assign(lookout, { data, corner: parentElement.querySelector(".rw-corner") });
  lookout.askForBeat = () => setTriggerValue("beat", true);
  if (!lookout.clock) {
    lookout.clock = Object.assign(new Worker(URL.createObjectURL(CLOCK)), { onmessage: check });
    addEventListener("click", allowSound);
  }
  check();
}
