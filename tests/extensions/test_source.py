import ast
import re

import pytest

from underlay.source import code_digest, code_of
from underlay.studies.own_code import PACKAGES


def statements(source):
    """The syntax tree without docstrings, as lines."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return [line for line in ast.unparse(tree).splitlines() if line.strip() not in ("", "pass")]


@pytest.mark.slow
def test_exactly_the_comments_and_docstrings_of_every_file_are_left_out():
    paths = [path for package in PACKAGES.values() for path in package.rglob("*.py")]
    assert len(paths) > 100
    for path in paths:
        source, lines = path.read_bytes(), code_of(path.read_bytes()).splitlines()
        for place, (line, after) in enumerate(zip(lines[:], [*lines[1:], b""], strict=False)):
            header = re.fullmatch(rb"( *)(class|def) .*:", line)
            if header and not after.startswith(header[1] + b" "):  # Its docstring was its whole body.
                lines[place] += b" pass"
        code = b"\n".join(lines)
        assert statements(code) == statements(source), path
        documented = (
            n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Module | ast.ClassDef | ast.FunctionDef)
        )
        assert not any(map(ast.get_docstring, documented)), path


def test_a_hash_in_a_string_is_code():
    assert code_digest([b'a = "#1"  # one']) == code_digest([b'"""Two."""\r\n\r\na = "#1"\r\n'])
    assert code_digest([b'a = "#1"']) != code_digest([b'a = "#2"'])
