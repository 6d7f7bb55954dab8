// Runs in the browser, beside viser: the title, the standing alarms, and the watchdog.
//
// The server calls `beat` while what it shows is current. Only the browser can notice that the
// beats have stopped, or come ever later, and it then hides all but the alarms.
window.peoplePage ??= (() => {
  const TITLE = "People tracker";
  const PATIENCE_MS = 2000;
  const DRIFT = 1e-3; // the most by which two machines' clocks differ in rate

  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  const style = add(document.head, "style");
  const alarms = add(document.body, "div", { id: "alarms", role: "status" });
  const notice = add(document.body, "div", { id: "not-current", role: "status" });
  const words = add(notice, "p");
  add(notice, "button", { textContent: "Reload", onclick: () => location.reload() });

  let last = null; // the latest beat

  // A phone's steady clock stops while it sleeps, and its calendar may be set back.
  const age = () =>
    last.delay + Math.max(performance.now() - last.steady, Date.now() - last.calendar);

  function check() {
    const stale = !last || age() > PATIENCE_MS;
    document.body.classList.toggle("not-current", stale);
    const text = !last
      ? "Not current: waiting for the tracker."
      : `Not current: no news from the tracker for ${Math.round(age() / 1000)}\u00a0s. ` +
        "It has stopped, or the link to it is down. This page cannot say who is in the room.";
    if (stale && words.textContent !== text) words.textContent = text;
    const title = [stale ? "Not current" : last.headline, TITLE].filter(Boolean).join(" · ");
    if (document.title !== title) document.title = title;
  }

  function beat({ server, sent, headline, html }) {
    const steady = performance.now();
    // The quickest beat so far tells how the two clocks stand, and so how late this one is.
    const known = last?.server === server ? last.offset + DRIFT * (steady - last.steady) : Infinity;
    const offset = Math.min(known, steady - sent);
    if (html !== last?.html) alarms.innerHTML = html;
    const delay = steady - sent - offset;
    last = { server, steady, calendar: Date.now(), offset, delay, headline, html };
    check();
  }

  // Types into the slider's box, which is the one way from the page to the player.
  function goTo(seconds) {
    const box = document.querySelector(".mantine-NumberInput-input");
    Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(box, seconds);
    box.dispatchEvent(new Event("input", { bubbles: true }));
  }

  // `navigator.clipboard` exists only on localhost and with TLS.
  function copy(element) {
    getSelection().selectAllChildren(element);
    document.execCommand("copy");
  }

  document.addEventListener("click", ({ target }) => {
    const { seconds, copies } = target.closest("[data-seconds], [data-copies]")?.dataset ?? {};
    if (seconds) goTo(seconds);
    if (copies) copy(document.getElementById(copies));
  });
  setInterval(check, 200);
  check();
  return { beat, dress: (css) => (style.textContent = css) };
})();
