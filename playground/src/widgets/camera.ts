/** Panning and zooming a picture in a frame, by mouse, touch and keyboard. */

interface Point {
  x: number;
  y: number;
}

const [MIN_SCALE, MAX_SCALE] = [0.05, 5];
/** Fitting never enlarges a small picture by more than this. */
const MAX_FIT = 1.15;
/** A picture is first shown no smaller than this, at which its text can just be read. */
const MIN_LEGIBLE = 0.85;
/** A press that moves less than this many pixels is a click. */
const CLICK_SLOP = 4;
const MARGIN = 24;
export const ZOOM_STEP = 1.25;

const PAN_KEYS: Record<string, Point> = {
  ArrowLeft: { x: 60, y: 0 },
  ArrowRight: { x: -60, y: 0 },
  ArrowUp: { x: 0, y: 60 },
  ArrowDown: { x: 0, y: -60 },
};

export class Camera {
  readonly #frame: HTMLElement;
  readonly #picture: HTMLElement;
  readonly #pointers = new Map<number, Point>();
  readonly #resizes = new ResizeObserver(() => {
    if (!this.#hasMoved) this.reset();
  });
  #corner: Point = { x: 0, y: 0 };
  #scale = 1;
  /** Until the user moves the picture, it is placed anew when it or its frame changes size. */
  #hasMoved = false;
  #marked: Element | undefined;

  constructor(frame: HTMLElement, picture: HTMLElement) {
    [this.#frame, this.#picture] = [frame, picture];
    this.#resizes.observe(frame);
    this.#resizes.observe(picture);
    frame.addEventListener("wheel", this.#onWheel, { passive: false });
    frame.addEventListener("keydown", this.#onKeyDown);
    frame.addEventListener("pointermove", this.#onPointerMove);
    frame.addEventListener("pointerdown", ({ pointerId, x, y }) => {
      this.#pointers.set(pointerId, { x, y });
    });
    for (const type of ["pointerup", "pointercancel", "pointerleave"] as const) {
      frame.addEventListener(type, ({ pointerId }) => this.#pointers.delete(pointerId));
    }
    frame.addEventListener("focusin", ({ target }) => {
      if (target instanceof SVGElement && target.matches(":focus-visible")) this.#reveal(target);
    });
  }

  dispose(): void {
    this.#resizes.disconnect();
  }

  /** Shows as much of the picture as can be read, from its top. */
  reset(): void {
    this.#hasMoved = false;
    this.#centre(Math.max(this.#fittingScale(), MIN_LEGIBLE));
    if (this.#marked) this.#reveal(this.#marked);
  }

  fit(): void {
    this.#hasMoved = true;
    this.#centre(this.#fittingScale());
  }

  /** Pans to `element` if it is out of sight, now and after a change of size. */
  follow(element: Element | undefined): void {
    this.#marked = element;
    if (element) this.#reveal(element);
  }

  /** Zooms about a point of the window, by default the middle of the frame. */
  zoom(factor: number, about?: Point): void {
    const frame = this.#frame.getBoundingClientRect();
    const x = about ? about.x - frame.x : frame.width / 2;
    const y = about ? about.y - frame.y : frame.height / 2;
    const scale = Math.max(MIN_SCALE, Math.min(this.#scale * factor, MAX_SCALE));
    const ratio = scale / this.#scale;
    this.#hasMoved = true;
    this.#place(x - (x - this.#corner.x) * ratio, y - (y - this.#corner.y) * ratio, scale);
  }

  #fittingScale(): number {
    const across = this.#frame.clientWidth / (this.#picture.offsetWidth || 1);
    const down = this.#frame.clientHeight / (this.#picture.offsetHeight || 1);
    return Math.max(MIN_SCALE, Math.min(across, down, MAX_FIT));
  }

  #centre(scale: number): void {
    const x = (this.#frame.clientWidth - this.#picture.offsetWidth * scale) / 2;
    const y = (this.#frame.clientHeight - this.#picture.offsetHeight * scale) / 2;
    this.#place(Math.max(x, 0), Math.max(y, 0), scale);
  }

  #reveal(element: Element): void {
    const [frame, box] = [this.#frame.getBoundingClientRect(), element.getBoundingClientRect()];
    const shift = (before: number, after: number): number => {
      if (before >= 0 && after >= 0) return 0;
      return before < 0 ? MARGIN - before : Math.max(after - MARGIN, Math.min(MARGIN - before, 0));
    };
    const x = shift(box.left - frame.left, frame.right - box.right);
    const y = shift(box.top - frame.top, frame.bottom - box.bottom);
    this.#place(this.#corner.x + x, this.#corner.y + y);
  }

  #pan({ x, y }: Point): void {
    this.#hasMoved = true;
    this.#place(this.#corner.x + x, this.#corner.y + y);
  }

  #place(x: number, y: number, scale = this.#scale): void {
    [this.#corner, this.#scale] = [{ x, y }, scale];
    this.#picture.style.transform = new DOMMatrix().translate(x, y).scale(scale).toString();
  }

  readonly #onWheel = (event: WheelEvent): void => {
    event.preventDefault();
    const pixels =
      event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 30;
    // A pinch on a trackpad comes as small turns of the wheel with Ctrl.
    const amount = Math.max(-0.3, Math.min(pixels * (event.ctrlKey ? 0.01 : 0.002), 0.3));
    this.zoom(Math.exp(-amount), event);
  };

  readonly #onKeyDown = (event: KeyboardEvent): void => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const direction = PAN_KEYS[event.key];
    if (direction) this.#pan(direction);
    else if (event.key === "+" || event.key === "=") this.zoom(ZOOM_STEP);
    else if (event.key === "-") this.zoom(1 / ZOOM_STEP);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  };

  readonly #onPointerMove = ({ pointerId, x, y }: PointerEvent): void => {
    const from = this.#pointers.get(pointerId);
    if (!from) return;
    // The capture also keeps the end of a drag from being a click on a block.
    if (!this.#frame.hasPointerCapture(pointerId)) {
      if (Math.hypot(x - from.x, y - from.y) < CLICK_SLOP) return;
      this.#frame.setPointerCapture(pointerId);
    }
    this.#pointers.set(pointerId, { x, y });
    const other = [...this.#pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      const before = Math.hypot(from.x - other.x, from.y - other.y) || 1;
      this.zoom(Math.hypot(x - other.x, y - other.y) / before, other);
    } else {
      this.#pan({ x: x - from.x, y: y - from.y });
    }
  };
}
