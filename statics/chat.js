// Messages arrive as HTML from the server, and the client adds them to #messages by itself.
export function runChat(chat) {
  const form = document.getElementById("say");
  const status = document.getElementById("status");
  const item = (text, className = "") =>
    Object.assign(document.createElement("li"), { textContent: text, className });

  chat.on("open", () => (status.textContent = "Connected"));
  chat.on("close", ({ willReconnect }) => {
    status.textContent = willReconnect ? "Reconnecting…" : "Signed out";
    form.inert = !willReconnect;
  });
  chat.on("presence", ({ members }) => {
    document.getElementById("present").replaceChildren(...members.map(({ info }) => item(info.name)));
  });
  chat.on("resync", ({ room }) => {
    if (room) document.getElementById("messages").append(item("You may have missed some messages.", "gap"));
  });

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    chat.send({ text: form.elements.text.value });
    form.reset();
  });
}
