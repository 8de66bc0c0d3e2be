// Messages arrive as HTML from the server, and live() adds them to #messages by itself.
const form = document.getElementById("say");
const status = document.getElementById("status");
const item = ({ info }) => Object.assign(document.createElement("li"), { textContent: info.name });

document.addEventListener("live:open", () => (status.textContent = "Connected"));
document.addEventListener("live:close", ({ detail }) => {
  status.textContent = detail.willReconnect ? "Reconnecting…" : "Signed out";
  form.inert = !detail.willReconnect;
});
document.addEventListener("live:presence", ({ detail }) => {
  document.getElementById("present").replaceChildren(...detail.members.map(item));
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  document.dispatchEvent(new CustomEvent("live:send", { detail: { text: form.elements.text.value } }));
  form.reset();
});
