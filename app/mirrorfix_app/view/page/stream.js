// The server's event stream, kept open for as long as the page can be seen.

const RETRY_MS = 1000;
const SILENCE_MS = 5000; // The server speaks every second, so a silent stream is a dead one.

/** Call `handlers[name]` with each event of that name, and `onLost` when the stream breaks. */
export function follow(handlers, onLost) {
  let source = null;
  let timer = null;

  function after(delay, action) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  function lose() {
    source.close();
    onLost();
    after(RETRY_MS, open);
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
