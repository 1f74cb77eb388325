// Calls /api/v1. Every failure is an Error whose message is a sentence for the operator.

const patience = 15000;

const sentence = (message) => new Error(`${message[0].toUpperCase()}${message.slice(1)}.`);

async function open(method, path, body, signal = AbortSignal.timeout(patience), headers = {}) {
  // Built from the origin, since fetch refuses an address with a name and password in it.
  const url = `${location.origin}${location.pathname}api/v1/${path}`;
  const reply = await fetch(url, { method, headers, body: body && JSON.stringify(body), signal }).catch(() => {
    throw new Error("The node does not answer.");
  });
  if (reply.ok) return reply;
  const failure = await reply.json().catch(() => null);
  throw sentence(failure?.error?.message ?? `status ${reply.status}`);
}

export const send = async (method, path, body, headers) => (await open(method, path, body, undefined, headers)).json();

export const get = (path, query) => send("GET", query ? `${path}?${new URLSearchParams(query)}` : path);

// stream posts a body, and yields the objects of the answer in batches as they arrive. The last may be an error.
export async function* stream(path, body, signal) {
  const reader = (await open("POST", path, body, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { value, done } = await reader.read();
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    const objects = lines.map((line) => JSON.parse(line));
    yield objects.filter((object) => !object.error);
    if (objects.at(-1)?.error) throw sentence(objects.at(-1).error.message);
  }
}
