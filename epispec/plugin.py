"""The contract for analyzers and library functions. It loads nothing heavy."""

from epispec.analysis.contract import Analyzer, Context, NoOptions, NotApplicable
from epispec.report.blocks import Block, Figure, Finding, Formula, Series, Table, Text
from epispec.report.result import Evidence, Record, Result, Verdict
from epispec.spec.library import Function

__all__ = [
    "Analyzer",
    "Block",
    "Context",
    "Evidence",
    "Figure",
    "Finding",
    "Formula",
    "Function",
    "NoOptions",
    "NotApplicable",
    "Record",
    "Result",
    "Series",
    "Table",
    "Text",
    "Verdict",
]
