/** The browser's storage, which may be full or forbidden. */

type Area = "localStorage" | "sessionStorage";

/** Other sites may share the origin, as on GitHub Pages. */
const PREFIX = "flatbril-playground:";

export function recall(area: Area, key: string): string | null {
  try {
    return window[area].getItem(PREFIX + key);
  } catch {
    return null;
  }
}

/** Returns whether the value was stored. */
export function remember(area: Area, key: string, value: string): boolean {
  try {
    window[area].setItem(PREFIX + key, value);
    return true;
  } catch {
    return false;
  }
}
