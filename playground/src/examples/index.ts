import floats from "./floats.bril?raw";
import folding from "./folding.bril?raw";
import hailstone from "./hailstone.bril?raw";
import memory from "./memory.bril?raw";
import nestedLoops from "./nested-loops.bril?raw";
import recursion from "./recursion.bril?raw";
import ssa from "./ssa.bril?raw";
import undefinedVariable from "./undefined.bril?raw";
import useAfterFree from "./use-after-free.bril?raw";

export { default as FOLDING_PASS } from "./fold.py?raw";

export interface Example {
  title: string;
  program: string;
  args: string;
}

export const FIRST_EXAMPLE: Example = { title: "A loop", program: hailstone, args: "27" };

export const EXAMPLES: Example[] = [
  FIRST_EXAMPLE,
  { title: "Recursion", program: recursion, args: "3 13" },
  { title: "Nested loops", program: nestedLoops, args: "60" },
  { title: "Memory", program: memory, args: "8" },
  { title: "Floats", program: floats, args: "2" },
  { title: "SSA form", program: ssa, args: "10" },
  { title: "An undefined variable", program: undefinedVariable, args: "0" },
  { title: "Use after free", program: useAfterFree, args: "" },
  { title: "A program that folding breaks", program: folding, args: "1" },
];
