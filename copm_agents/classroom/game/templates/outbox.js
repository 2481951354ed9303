// A phone's requests to join and to answer. Each is kept, also through a reload, and sent until the game replies to it.
const phoneMemory = memory("localStorage");

class Outbox {
  // `send(message)` makes the request. `settled(message, refusal)` is called once it is taken or refused.
  constructor(key, send, settled) {
    Object.assign(this, { key, send, settled });
    this.waiting = JSON.parse(phoneMemory.get(key));
    this.hasFailed = false;
  }

  // The message takes the place of any that is still waiting.
  keep(message) {
    this.waiting = message;
    this.hasFailed = false;
    phoneMemory.set(this.key, message && JSON.stringify(message));
  }

  async flush() {
    const message = this.waiting;
    if (!message) return;
    let refusal = null;
    try {
      await this.send(message);
    } catch (error) {
      if (!isRefusal(error)) {
        this.hasFailed = true;
        return;
      }
      refusal = error;
    }
    if (this.waiting !== message) return; // it is settled already, or a newer one has taken its place
    this.keep(null);
    this.settled(message, refusal);
  }
}

function randomToken() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
