// What the reader has chosen lives in the browser's history, so Back and a reload bring it back.

let choices = history.state ?? {};
/** Each draws a part of the page again from `choices`. */
const restorers = [];
/** What a link to "#NAME/1/2" does, by its name. */
const destinations = new Map();

function remember(changed) {
  Object.assign(choices, changed);
  try {
    history.replaceState(choices, "");
  } catch {
    // Safari refuses while a key is held down. The next choice stores this one too.
  }
}

function arrive() {
  const [name, ...numbers] = location.hash.slice(1).split("/");
  destinations.get(name)?.(...numbers.map(Number));
}

/** Back returns the focus to the element `origin`, which needs an id. */
function follow(address, origin) {
  remember({ focus: origin.id });
  choices = { ...choices, focus: null };
  history.pushState(choices, "", address);
  arrive();
}

function link(id, href, words) {
  const click = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    follow(href, event.currentTarget);
  };
  return html("a", { id, href, click }, words);
}

addEventListener("popstate", ({ state }) => {
  if (state === null) return arrive();
  choices = state;
  for (const restore of restorers) restore();
  document.getElementById(choices.focus)?.focus({ preventScroll: true });
});
