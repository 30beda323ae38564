"""What generated, rewritten and translated programs do when they run."""

import json
import shutil
import struct
import tempfile
import unittest
from pathlib import Path

from harness.checking import Expected, fault
from harness.commands import Command, Outcome, execute, output_of
from harness.endings import ENDINGS, FAILING_ARGUMENT
from harness.shapes import LUKEWARM, SHAPES, Shape, counted_cases
from harness.tools import find_tools
from harness.translate import Untranslatable, compile_with_gcc, to_c
from harness.workloads import BENCHMARKS


@unittest.skipUnless(shutil.which("flatbril"), "flatbril is not on PATH")
class ScratchTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.source = Path(folder.name, "program.bril")
        self.tools = find_tools([])

    def interpret(self, text: str, *args: str) -> Outcome:
        self.source.write_text(text, encoding="utf-8")
        return execute(self.tools.run(self.source, args), timeout=60)


class ShapesTest(ScratchTest):
    def test_every_kind_is_a_correct_program_that_prints_one_line(self) -> None:
        for kind in {shape.kind for shape in SHAPES + LUKEWARM}:
            with self.subTest(kind.__name__):
                outcome = self.interpret(Shape(kind, 5, 12).text(), "12")
                self.assertEqual(outcome.status, 0, outcome.stderr)
                self.assertRegex(outcome.stdout, rb"\A-?[1-9]\d*\n\Z")

    def test_a_switch_reaches_the_case_of_each_value(self) -> None:
        total = 0
        for case in range(5):
            total = 2 * total - case - sum(range(case, 12, 5))
        outcome = self.interpret(Shape(counted_cases, 5, 12).text(), "12")
        self.assertEqual(outcome.stdout, b"%d\n" % total)


class EndingsTest(ScratchTest):
    def test_the_extra_argument_alone_decides_whether_the_run_fails(self) -> None:
        recursive = """@main(n: int, again: bool) {
          br again .call .show;
          .call: no: bool = const false; call @main n no;
          .show: call @main.show n; }
        @main.show(n: int) { print n; }"""
        programs = {
            recursive: ("7", "true"),
            "@main { n: int = const 7; print n; print n; }": (),
        }
        expected = Expected.printing(b"7\n7\n", None)
        for program, args in programs.items():
            for ending in ENDINGS:
                with self.subTest(ending.name, args=args):
                    text = ending.append_to(program)
                    self.assertIsNone(fault(self.interpret(text, *args, "1"), expected))
                    failed = self.interpret(text, *args, FAILING_ARGUMENT)
                    self.assertIsNone(fault(failed, expected, error=ending.error))


@unittest.skipUnless(shutil.which("gcc"), "gcc is not on PATH")
class TranslateTest(ScratchTest):
    def compiled(self, text: str, *args: str) -> str:
        self.source.write_text(text, encoding="utf-8")
        program = self.source.with_suffix(".json")
        flat = self.source.with_suffix(".fbril")
        program.write_bytes(self.tools.to_json(self.source, flat))
        binary = compile_with_gcc("gcc", program)
        return output_of(Command("compiled", (binary, *args))).decode()

    def test_memory_chars_floats_and_ssa_print_what_brili_does(self) -> None:
        for name in ("search-tree", "autokey-cipher", "kernel-lu", "ssa-coprime"):
            with self.subTest(name):
                path = BENCHMARKS / "programs" / f"{name}.bril"
                text = path.read_text(encoding="utf-8")
                args = text.partition("# ARGS:")[2].partition("\n")[0].split()
                expected = path.with_suffix(".out").read_text(encoding="utf-8")
                self.assertEqual(self.compiled(text, *args), expected)

    def test_ints_wrap_and_names_stay_apart(self) -> None:
        text = """@main(a.b: int, int: bool, c: char) {
          a_b: int = const 9223372036854775807;
          sum: int = add a.b a_b; grew: bool = gt sum a_b;
          print sum grew int c; }"""
        printed = self.compiled(text, "1", "true", "é")
        self.assertEqual(printed, "-9223372036854775808 false true é\n")

    def test_chars_of_each_length_in_utf8_need_no_locale(self) -> None:
        for char in "a\x7f\x80é\u07ff\u0800€\uffff\U00010000\U0010ffff":
            text = "@main(c: char) { n: int = char2int c; print c n; }"
            self.assertEqual(self.compiled(text, char), f"{char} {ord(char)}\n")

    def test_floats_print_as_in_bril(self) -> None:
        cases = {
            -0.0: "-0.00000000000000000",
            2.0**-18: "0.00000381469726563",
            -(2.0**-18): "-0.00000381469726563",
            1e10 + 2.0**-8: "1.00000000000039063e+10",
            9999999999.999998: "9.99999999999999809e+9",
            2.0**-400: "3.87259191484931827e-121",
            float("-inf"): "-Infinity",
            float("nan"): "NaN",
        }
        text = "".join(
            f"b: int = const {bits}; x: float = bits2float b; print x;"
            for bits in struct.unpack("8q", struct.pack("8d", *cases))
        )
        self.assertEqual(
            self.compiled(f"@main {{ {text} }}").split(), [*cases.values()]
        )


class UntranslatableTest(unittest.TestCase):
    def test_speculation_and_changing_types_are_refused(self) -> None:
        retyped = [{"op": "undef", "dest": "x", "type": t} for t in ("int", "bool")]
        for instrs in ([{"op": "speculate"}], retyped):
            with self.subTest(json.dumps(instrs)), self.assertRaises(Untranslatable):
                list(to_c({"functions": [{"name": "main", "instrs": instrs}]}))
