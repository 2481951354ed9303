// What a page must still know after a reload.
// A browser that blocks cookies blocks storage too. Then it is kept in the tab's history, which a reload leaves alone.
function memory(storageName) {
  return {
    get(key) {
      try {
        return window[storageName].getItem(key) ?? history.state?.[key] ?? null;
      } catch {
        return history.state?.[key] ?? null;
      }
    },
    // A text of null forgets the key.
    set(key, text) {
      try {
        if (text === null) window[storageName].removeItem(key);
        else window[storageName].setItem(key, text);
        if (!history.state?.[key]) return;
      } catch {
        // The history has to do.
      }
      history.replaceState({ ...history.state, [key]: text }, "");
    },
  };
}
