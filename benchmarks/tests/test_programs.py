"""Generated programs, and the rewrite that makes variables maybe-undefined."""

import json
import tempfile
import unittest
from pathlib import Path

from harness import synthetic
from harness.synthetic import Json, Synthetic
from harness.undefined import CONDITION, make_maybe_undefined


def written(program: Synthetic) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program.json")
        program.write(path)
        return path.read_text()


def rewritten(*instrs: Json) -> Json:
    function = {"name": "f", "args": [{"name": "n", "type": "int"}], "instrs": instrs}
    result: Json = make_maybe_undefined({"functions": [function]})["functions"][0]
    return result


class SyntheticTest(unittest.TestCase):
    def test_each_shape_has_about_the_size_asked_for(self) -> None:
        shapes = (
            synthetic.many_functions,
            synthetic.huge_function,
            synthetic.many_names,
        )
        for shape in shapes:
            with self.subTest(shape.__name__):
                functions = json.loads(written(shape(600)))["functions"]
                size = sum("op" in i for f in functions for i in f["instrs"])
                self.assertAlmostEqual(size, 600, delta=4)

    def test_the_json_is_minified_and_sorted(self) -> None:
        text = written(synthetic.many_functions(100))
        self.assertEqual(text, synthetic.minify(json.loads(text)))
        self.assertNotIn(" ", text)


class UndefinedTest(unittest.TestCase):
    def test_only_the_first_definition_for_other_blocks_is_guarded(self) -> None:
        define = {"op": "id", "dest": "i", "args": ["n"]}
        jump = {"op": "jmp", "labels": ["loop"]}
        loop = [{"label": "loop"}, {"op": "add", "dest": "i", "args": ["i", "n"]}, jump]
        branch, then, *rest = rewritten(define, jump, *loop)["instrs"]
        self.assertEqual(branch["args"], [CONDITION])
        self.assertEqual(then, {"label": branch["labels"][0]})
        self.assertEqual(rest, [define, {"label": branch["labels"][1]}, jump, *loop])

    def test_a_variable_read_only_in_its_block_is_left_alone(self) -> None:
        body = [{"op": "id", "dest": "i", "args": ["n"]}, {"op": "ret", "args": ["i"]}]
        self.assertEqual(rewritten(*body)["instrs"], body)

    def test_a_branch_condition_serves_where_blocks_share_nothing(self) -> None:
        compare = {"op": "lt", "dest": "c", "args": ["n", "n"]}
        branch = {"op": "br", "args": ["c"], "labels": ["end", "end"]}
        call = {"op": "call", "funcs": ["f"], "args": ["n"]}
        guard, *rest = rewritten(compare, branch, {"label": "end"}, call)["instrs"]
        self.assertEqual(guard["args"], [CONDITION])
        self.assertEqual(rest[1:4], [compare, {"label": guard["labels"][1]}, branch])

    def test_the_condition_is_a_last_parameter_that_calls_pass_on(self) -> None:
        function = rewritten({"op": "call", "funcs": ["f"], "args": ["n"]})
        self.assertEqual(function["args"][1], {"name": CONDITION, "type": "bool"})
        self.assertEqual(function["instrs"][0]["args"], ["n", CONDITION])
