const FORMAT = new Intl.NumberFormat("en");

export function thousands(count: number): string {
  return FORMAT.format(count);
}

export function counted(count: number, noun: string): string {
  return `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;
}
