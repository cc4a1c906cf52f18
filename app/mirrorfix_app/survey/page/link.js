// The line to the server. A step stays in the phone's storage until the server has it on disk.

const POLL_MS = 500;
const PATIENCE_MS = 8000;
const BATCH = 200;
const READINGS = 40; // How many readings of the server's clock to choose from.

const phoneTime = () => Date.now() / 1000;
const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

// A browser that blocks storage throws on any use of it. Steps then last until a reload.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export class Link {
  queue = []; // Steps that the server has yet to acknowledge.
  state = null; // Its last reply,
  plan = null; // and the last plan and progress that one held.
  progress = null;
  failure = null; // Why the last request failed: "offline", "token", or the server's words.
  #readings = [];
  #latest = 0;
  #wake = () => {};
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    this.#run();
  }

  /** The time by the server's clock, which the phone's need not agree with. */
  get now() {
    return phoneTime() + this.#readings.reduce((a, b) => (b.error <= a.error ? b : a)).offset;
  }

  /** Date a step and send it. Returns its id. */
  send(step) {
    this.#latest = Math.max(this.now, this.#latest + 0.001);
    const dated = { v: 1, id: newId(), time: this.#latest, ...step };
    this.queue.push(dated);
    withStorage((storage) => storage.setItem(this.#key(dated.id), JSON.stringify(dated)));
    this.#wake();
    this.#onChange();
    return dated.id;
  }

  // Each step has a key of its own, so that two tabs cannot overwrite one another's.
  #key(id) {
    return `mirrorfix-survey/${this.state.survey}/${id}`;
  }

  #stored() {
    const read = (storage) =>
      Object.keys(storage)
        .filter((key) => key.startsWith(this.#key("")))
        .map((key) => JSON.parse(storage.getItem(key)));
    return (withStorage(read) ?? []).sort((a, b) => a.time - b.time);
  }

  async #run() {
    for (;;) {
      this.failure = await this.#sync().catch(() => "offline");
      queueMicrotask(this.#onChange); // A fault in drawing must not stop the saving.
      if (this.queue.length && !this.failure) continue;
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, POLL_MS);
      });
    }
  }

  async #sync() {
    const { survey, revision } = this.state ?? {};
    const steps = this.queue.slice(0, BATCH);
    const asked = phoneTime();
    const response = await fetch("sync", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ survey, revision, steps }),
      referrerPolicy: "same-origin", // Under the page's own policy, Origin may be sent as null.
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const answered = phoneTime();
    if (!response.ok) return response.status === 401 ? "token" : await response.text();
    this.state = await response.json();
    this.plan = this.state.plan ?? this.plan;
    this.progress = this.state.progress ?? this.progress;
    this.#readClock(asked, answered);
    if (this.state.survey === survey) {
      this.queue.splice(0, steps.length);
      withStorage((storage) => steps.forEach(({ id }) => storage.removeItem(this.#key(id))));
    } else {
      this.queue = this.#stored();
    }
    return null;
  }

  // As in NTP, the quickest exchange is the best. Those that a later one contradicts are dropped.
  #readClock(asked, answered) {
    const offset = this.state.now - (asked + answered) / 2;
    const error = Math.abs(answered - asked) / 2;
    const agrees = (old) => Math.abs(old.offset - offset) <= old.error + error + 0.002;
    this.#readings = [...this.#readings.filter(agrees).slice(-READINGS), { offset, error }];
  }
}
