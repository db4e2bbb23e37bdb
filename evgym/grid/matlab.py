"""The little of MATLAB that case files use: tables, arithmetic, and changes to rows and columns.

It is worked out here, and nothing is executed. Whatever else would change a table is refused.
"""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.errors import InputError

_COLUMNS = (
    "PQ PV REF NONE",
    "PW_LINEAR POLYNOMIAL",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX"
    " RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "MODEL STARTUP SHUTDOWN NCOST COST",
)
_CONSTANTS = {name: number for names in _COLUMNS for number, name in enumerate(names.split(), start=1)}
_NUMBERS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
# What MATPOWER's distribution cases mean by them.
_BASES = {"Vbase": "mpc.bus(1, BASE_KV) * 1e3", "Sbase": "mpc.baseMVA * 1e6"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_FIELD = r"mpc\.(?:baseMVA|bus|gen|branch|gencost)\b"
_STATEMENT = re.compile(r"mpc\.\w+\s*=\s*\[[^\[\]=]*\][^;\n]*|[^;\s](?:\[[^\[\]=\n]*\]|[^;\n])*")
_ASSIGNMENT = re.compile(
    rf"(?P<name>{_FIELD}|[A-Za-z]\w*)\s*(?P<part>\([^=]*\))?\s*=(?!=)\s*(?P<value>.*)", re.S
)
_PARTING_COMMA = re.compile(r",(?=[ \t]*(mpc\.\w+\s*[=(]|end\s*;?$))", re.M)
_BLOCK = re.compile(r"(if|elseif|else|for|while|switch|try|end(?:if|for|while|switch)?)\b(.*)")


class Script:
    """The names that a file assigns. A value that cannot be worked out is an error only once it is asked for."""

    def __init__(self, text: str) -> None:
        self._values: dict[str, Any] = {**_CONSTANTS, **_NUMBERS}
        self.code = _without_comments(text)
        # For each open block, whether its statements run. None is unknown.
        blocks: list[bool | None] = []
        for statement in _STATEMENT.findall(_PARTING_COMMA.sub(";", self.code)):
            if block := _BLOCK.match(statement):
                self._follow(blocks, block[1], block[2])
                if re.search(rf"{_FIELD}\s*(\([^=]*\))?\s*=(?!=)", statement):
                    raise _not_run(statement)
            elif False not in blocks:
                self._assign(statement.strip().rstrip(","), certain=None not in blocks)

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> Any:
        if name in _BASES and name not in self:
            return self._evaluate(_BASES[name])
        if isinstance(value := self._values[name], InputError):
            raise value
        return value

    def _follow(self, blocks: list[bool | None], word: str, condition: str) -> None:
        if word.startswith("end"):
            del blocks[-1:]
        elif word.startswith("else"):
            blocks[-1:] = [not blocks[-1] if word == "else" and blocks and blocks[-1] is not None else None]
        else:
            try:
                blocks.append(bool(self._evaluate(condition).item()) if word == "if" else None)
            except ValueError:
                blocks.append(None)

    def _assign(self, statement: str, certain: bool) -> None:
        if not (found := _ASSIGNMENT.fullmatch(statement)):
            if re.match(_FIELD, statement) and "=" in statement:
                raise _not_run(statement)
            return
        name, part, text = found.groups()
        try:
            if not certain:
                raise _not_run(statement)
            if part:
                table = np.array(self[name])
                table[self._cells(_parsed(f"_{part}"), table)] = self._evaluate(text)
                self._values[name] = table
            elif name == "mpc.baseMVA":
                self._values[name] = self._number(text, name)
            else:
                self._values[name] = self._table(text, name) if "." in name else self._evaluate(text)
        except InputError as error:
            self._values[name] = error
        except (ValueError, LookupError):
            self._values[name] = _not_run(statement)

    def _table(self, text: str, name: str) -> Floats:
        body = re.fullmatch(r"\[([^\[\]=]*)\]", text)
        if body is None:
            raise InputError(f"{name} is not a table of numbers between [ and ]. Is the file cut short?")
        lines = (line.replace(",", " ") for line in re.split(r"[;\n]", body[1]))
        rows = [
            self._row(line, f"row {k} of {name}") for k, line in enumerate(filter(str.strip, lines), start=1)
        ]
        if not rows:
            raise InputError(f"{name} is empty.")
        table = np.full((len(rows), max(map(len, rows))), np.nan)
        for k, row in enumerate(rows):
            # Cost rows of different lengths are common in files written by hand. NaN marks what is missing.
            if len(row) < table.shape[1] and name != "mpc.gencost":
                raise InputError(
                    f"row {k + 1} of {name} has {len(row)} columns, where {table.shape[1]} are expected."
                )
            table[k, : len(row)] = row
        return table

    def _row(self, line: str, where: str) -> list[float]:
        try:
            return list(map(float, line.split()))
        except ValueError:
            # A space parts cells unless it touches an operator. A sign with none after it begins a cell.
            joined = re.sub(r" ?(\.?[*/^]) ?| ?([-+]) |(\() | (\))", r"\1\2\3\4", " ".join(line.split()))
            return [self._number(cell, where) for cell in joined.split()]

    def _number(self, text: str, where: str) -> float:
        try:
            return self._evaluate(text).item()
        except ValueError:
            raise InputError(f"{where} holds {text[:30]!r}, which is not a number.") from None

    def _evaluate(self, text: str) -> Floats:
        """A `ValueError` for all that is not plain arithmetic."""
        try:
            with np.errstate(all="ignore"):
                return self._value(_parsed(text))
        except (LookupError, RecursionError, OverflowError, InputError):
            raise ValueError(text) from None

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(value=int() | float() as number):
                value: Any = number
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="mpc"), attr=name):
                value = self[name if isinstance(node, ast.Name) else f"mpc.{name}"]
            case ast.UnaryOp(op=sign, operand=operand):
                value = _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                value = _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.List(elts=cells):
                value = [[self._value(cell).item() for cell in cells]]
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name not in self:
                value = _FUNCTIONS[name](self._value(argument))
            case ast.Call(func=ast.Attribute() as field):
                table = self._value(field)
                value = table[self._cells(node, table)]
            case _:
                raise ValueError(ast.dump(node))
        return np.asarray(value, dtype=float)

    def _cells(self, call: ast.expr, table: Floats) -> tuple[Ints, ...]:
        """The index of `table(rows, columns)`."""

        def chosen(node: ast.expr, length: int) -> Ints:
            if isinstance(node, ast.Constant) and node.value is ...:
                return np.arange(length)
            numbers = self._value(ast.List(node.elts) if isinstance(node, ast.Set) else node).ravel()
            if not np.isin(numbers, np.arange(1, length + 1)).all():
                raise ValueError(numbers)
            index = numbers.astype(np.int64) - 1
            return np.arange(index[0], index[1] + 1) if isinstance(node, ast.Set) else index

        if not isinstance(call, ast.Call) or len(call.args) != 2:
            raise ValueError(ast.dump(call))
        return np.ix_(*(chosen(*pair) for pair in zip(call.args, table.shape, strict=True)))


def _parsed(text: str) -> ast.expr:
    """As Python spells it, with `...` for a whole row or column and `{a, b}` for `a:b`."""
    # MATLAB takes a chain of powers from the left, and Python from the right.
    if len(text) > 1000 or re.search(r"\^[-+\s]*([\w.]+|[\w.]*\([^()]*\))\s*\.?\^", text):
        raise ValueError(text)
    text = re.sub(r"(?<=[(,])\s*(\w+)\s*:\s*(\w+)\s*(?=[,)])", r"{\1, \2}", text)
    text = re.sub(r"\[([\w\s,]*)\]", lambda cells: f"[{','.join(cells[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**")
    try:
        return ast.parse(re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(text) from None


def _without_comments(text: str) -> str:
    text = "\n".join(text.splitlines())
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", "", text)
    return re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text))


def _not_run(statement: str) -> InputError:
    return InputError(
        f"it changes its tables with code ({' '.join(statement[:60].split())}), which evgym does not run. "
        "Write it out with MATPOWER's savecase."
    )
