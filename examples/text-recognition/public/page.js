/* global document, createImageBitmap */
const [input, status, canvas, list] = ['input', '[role=status]', 'canvas', 'ol'].map((selector) =>
  document.querySelector(selector),
);
let current;

function draw(image, lines) {
  Object.assign(canvas, { hidden: false, width: image.width, height: image.height });
  const context = canvas.getContext('2d');
  context.drawImage(image, 0, 0);
  Object.assign(context, { strokeStyle: 'crimson', lineWidth: Math.max(2, image.width / 400) });
  for (const { box } of lines) context.strokeRect(box.left, box.top, box.width, box.height);
}

async function read(file) {
  if (!file) return;
  // A new image replaces the one that is being read.
  current?.abort();
  const { signal } = (current = new AbortController());
  status.textContent = 'Reading…';
  canvas.hidden = true;
  list.replaceChildren();
  try {
    const { lines, error } = await (await fetch('read', { method: 'POST', body: file, signal })).json();
    if (error) throw new Error(error);
    // A browser cannot show every format that the server reads.
    const image = await createImageBitmap(file).catch(() => undefined);
    signal.throwIfAborted();
    if (image) draw(image, lines);
    list.append(...lines.map(({ text }) => Object.assign(document.createElement('li'), { textContent: text })));
    status.textContent = lines.length === 1 ? 'Found 1 line.' : `Found ${lines.length} lines.`;
  } catch (error) {
    if (!signal.aborted) status.textContent = error.message;
  }
}

input.addEventListener('change', () => read(input.files[0]));
document.addEventListener('paste', (event) => read(event.clipboardData.files[0]));
document.addEventListener('dragover', (event) => event.preventDefault());
document.addEventListener('drop', (event) => {
  event.preventDefault();
  void read(event.dataTransfer.files[0]);
});
