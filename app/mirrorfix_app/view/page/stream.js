// The server's event stream, kept open for as long as the page can be seen.

const RETRY_MS = 1000;
const SILENCE_MS = 5000; // The server speaks every second, so a silent stream is a dead one.
const REFUSALS = [401, 403];

/** The server's advice if it refuses this page. An EventSource does not tell why it failed. */
async function refusal() {
  const asked = fetch("icon.svg", { signal: AbortSignal.timeout(SILENCE_MS) });
  return asked.then((answer) => (REFUSALS.includes(answer.status) ? answer.text() : null)).catch(() => null);
}

/**
 * Call `handlers[name]` with each event of that name, and `onLost` when the stream breaks. If the
 * server refuses the page, `onLost` gets its advice, and the stream rests until the tab is next shown.
 */
export function follow(handlers, onLost) {
  let source = null;
  let timer = null;

  function after(delay, action) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  async function lose() {
    const lost = source;
    lost.close();
    clearTimeout(timer);
    onLost();
    const advice = await refusal();
    if (source !== lost) return;
    if (advice) onLost(advice.trim());
    else after(RETRY_MS, open);
  }

  // A browser allows six connections to a server, so hidden tabs give theirs up.
  function open() {
    source?.close();
    clearTimeout(timer);
    if (document.hidden) return;
    source = new EventSource("events");
    source.addEventListener("error", lose);
    after(SILENCE_MS, lose);
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, (event) => {
        after(SILENCE_MS, lose);
        handle(JSON.parse(event.data));
      });
    }
  }

  document.addEventListener("visibilitychange", open);
  open();
}
