// Sets cards beside their passages. The active one stands level with its own, and the others make way.

export interface Placed {
  root: HTMLElement;
  /** Where its passage is, from the margin's top. */
  top: number;
  isActive: boolean;
}

const GAP = 8;

/** `cards` are in the order of the text. `room` is the margin's height. */
export function arrange(cards: Placed[], room: number): void {
  const heights = cards.map(({ root }) => root.offsetHeight + GAP);
  const tops = cards.map(({ top }) => top);
  const [height, top] = [(at: number): number => heights[at] ?? 0, (at: number): number => tops[at] ?? 0];
  const pivot = Math.max(
    0,
    cards.findIndex(({ isActive }) => isActive),
  );
  // While its passage is in view, all of the active card is.
  if (cards[pivot]?.isActive && top(pivot) > -3 * GAP && top(pivot) < room) {
    tops[pivot] = Math.max(GAP, Math.min(top(pivot), room - height(pivot)));
  }
  for (let at = pivot + 1; at < cards.length; at++)
    tops[at] = Math.max(top(at), top(at - 1) + height(at - 1));
  for (let at = pivot - 1; at >= 0; at--) tops[at] = Math.min(top(at), top(at + 1) - height(at));
  cards.forEach(({ root }, at) => {
    root.style.setProperty("--top", `${Math.round(top(at))}px`);
  });
}

/** Makes `parent` hold just `children`, in order. One that has the focus is not moved, as it would lose it. */
export function fill(parent: HTMLElement, children: HTMLElement[]): void {
  const wanted = new Set<Element>(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child !== next && child.parentNode === parent && child.contains(document.activeElement)) next = child;
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}
