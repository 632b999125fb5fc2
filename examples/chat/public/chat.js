/* global document, location, EventSource */
const room = new URLSearchParams(location.search).get('room') || 'lobby';
const query = `?${new URLSearchParams({ room })}`;
const [join, expiry, status, messages, notice, compose] = [
  'join',
  'expiry',
  'status',
  'messages',
  'notice',
  'compose',
].map((id) => document.getElementById(id));
let lastNumber = 0;

const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

function show({ number, author, text, at }) {
  if (number <= lastNumber) return;
  lastNumber = number;
  const item = document.createElement('li');
  item.append(element('time', new Date(at).toLocaleTimeString()), element('b', author), element('span', text));
  messages.append(item);
}

function receive(event) {
  if (event.kind === 'message') return show(event.message);
  expiry.value = event.expiryMs;
  if (event.kind !== 'room') return;
  lastNumber = 0;
  messages.replaceChildren();
  event.messages.forEach(show);
  status.textContent = 'Connected';
}

function listen() {
  const source = new EventSource(`events${query}`);
  source.onmessage = ({ data }) => receive(JSON.parse(data));
  source.onerror = () => {
    status.textContent = 'Connecting…';
    // The browser reconnects by itself, but not after an answer with an error status.
    if (source.readyState === EventSource.CLOSED) setTimeout(listen, 2000);
  };
}

/** Gives whether the change is stored. */
async function post(path, body) {
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(path + query, options).catch(() => undefined);
  notice.textContent = response ? await response.text() : 'The server cannot be reached.';
  return response?.ok;
}

compose.onsubmit = async (event) => {
  event.preventDefault();
  const { author, text, afterMs } = compose.elements;
  const message = { author: author.value, text: text.value, afterMs: Number(afterMs.value) };
  localStorage.author = message.author;
  text.value = '';
  afterMs.value = '0';
  if (!(await post('messages', message))) text.value ||= message.text;
  else if (message.afterMs > 0) notice.textContent = 'The message is scheduled.';
};
expiry.onchange = () => post('expiry', { expiryMs: Number(expiry.value) });

document.title = `${room} · Chat`;
join.elements.room.value = room;
compose.elements.author.value = localStorage.author ?? '';
listen();
