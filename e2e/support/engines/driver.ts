// What the scenarios need from a browser, whichever protocol drives it.

/** WebDriver's codes for keys that are not characters. They can be part of the text given to `type`. */
export const KEYS = { backspace: "\uE003", enter: "\uE006", escape: "\uE00C" };

export const WINDOW = { width: 1100, height: 760 };

/** A browser with one page. Keys, clicks and files arrive as trusted input. */
export interface Driver {
  goTo(url: string): Promise<void>;
  reload(): Promise<void>;
  /** Gives the expression's value, which must be JSON or a promise of it. */
  evaluate<T>(expression: string): Promise<T>;
  /** Presses and releases a key for each code point. */
  type(text: string): Promise<void>;
  click(x: number, y: number): Promise<void>;
  chooseFile(inputSelector: string, path: string): Promise<void>;
  /** As PNG. */
  screenshot(): Promise<Uint8Array>;
  /** Ends every process that the launch started. */
  close(): Promise<void>;
}

export interface Engine {
  name: string;
  /** Why this system cannot have the engine. One that is merely not installed fails instead. */
  unavailable?: string;
  /** The browser writes only under `home`, and passes each script error to `report`. */
  launch(home: string, report: (fault: string) => void): Promise<Driver>;
}
