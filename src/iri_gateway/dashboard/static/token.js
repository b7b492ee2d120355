// A reader's token. It is kept for this tab alone, and sent only in a header.

const KEY = `iri-gateway token ${document.baseURI}`;

function stored() {
  try {
    return sessionStorage.getItem(KEY);
  } catch {
    return null; // the browser forbids storage
  }
}

export const token = stored();

// Back can restore a page as it was, from before its token was forgotten.
window.addEventListener("pageshow", () => stored() !== token && location.reload());

/** Loads the page afresh, so that nothing stays of what another token could read. */
export function useToken(text) {
  if (text) sessionStorage.setItem(KEY, text);
  else sessionStorage.removeItem(KEY);
  location.reload();
}
