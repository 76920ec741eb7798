"""Equations as LaTeX. A user's name is always set as text, whatever it holds."""

import re
from collections.abc import Mapping

from kode_pipeline.model.language.formulas import (
    NAME,
    NUMBER,
    TIME,
    UNKNOWN,
    Formula,
    number_text,
    signed,
)

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
}
_ESCAPES = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_CALLS = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left|%s\right|",
    "log": r"\ln\left(%s\right)",
    "log1p": r"\ln\left(1 + %s\right)",
}


def aligned(lines: list[str]) -> str:
    """Some results of `equation` and `definition` as one block for a formula's place."""
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def equation(name: str, rate: Formula, digits: int, functions: Mapping[str, int]) -> str:
    """One row of `aligned`. `functions` numbers the unknown functions."""
    return rf"\frac{{d\,{_name(name)}}}{{dt}} &= {_latex(rate, digits, functions)}"


def definition(name: str, formula: Formula, digits: int, functions: Mapping[str, int]) -> str:
    """Another."""
    return f"{_name(name)} &= {_latex(formula, digits, functions)}"


def _latex(formula: Formula, digits: int, functions: Mapping[str, int]) -> str:
    def whole(node: Formula) -> str:
        sign, size = signed(node)
        return unsigned(size) if sign > 0 else "-" + factor(size)

    def factor(node: Formula) -> str:
        return _bracketed(whole(node)) if node.op == "+" or signed(node)[0] < 0 else whole(node)

    def unsigned(node: Formula) -> str:
        if node.op == NUMBER:
            mantissa, _, power = number_text(node.value, digits).partition("e")
            return rf"{mantissa} \cdot 10^{{{int(power)}}}" if power else mantissa
        if node.op == NAME:
            return _name(node.name)
        if node.op == "+":
            later = (f" {'+-'[s < 0]} {factor(size)}" for s, size in map(signed, node.args[1:]))
            return whole(node.args[0]) + "".join(later)
        if node.op == "*":
            left, right = map(factor, node.args)
            return left + (r" \cdot " if right[0].isdigit() else r"\,") + right
        if node.op == "/":
            return rf"\frac{{{whole(node.args[0])}}}{{{whole(node.args[1])}}}"
        if node.op == "^":
            base, exponent = map(whole, node.args)
            is_atom = node.args[0].op == NAME or re.fullmatch(r"[\d.]+", base)
            return f"{{{base if is_atom else _bracketed(base)}}}^{{{exponent}}}"
        inner = ", ".join(map(whole, node.args))
        if node.op == UNKNOWN:
            return f"f_{{{functions[node.name]}}}{_bracketed(inner)}"
        return _CALLS[node.op] % inner if node.op in _CALLS else f"\\{node.op}{_bracketed(inner)}"

    return whole(formula)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _name(name: str) -> str:
    if name == TIME:
        return "t"
    found = re.fullmatch(r"([A-Za-z]+?)_?(\d*)", name, re.ASCII)
    if found and (len(found[1]) == 1 or found[1] in _GREEK):
        return "\\" * (found[1] in _GREEK) + found[1] + (f"_{{{found[2]}}}" if found[2] else "")
    text = "".join(_ESCAPES.get(sign, sign) if sign.isprintable() else " " for sign in name)
    return rf"\text{{{text}}}"
