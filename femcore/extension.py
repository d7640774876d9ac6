"""What another package, or a new element, may use beyond the public names.

`coupling` imports nothing else from femcore's inside.
"""

from typing import TYPE_CHECKING

from femcore.on_use import imported_on_use

if TYPE_CHECKING:
    from femcore.analysis.analysis import requirements_of, written_out
    from femcore.analysis.cases import Cases, cases_of
    from femcore.analysis.envelope import Envelope
    from femcore.analysis.fingerprint import NUMERICS
    from femcore.analysis.function import as_limit_state, collapse_at
    from femcore.analysis.transient.transient import statics_of
    from femcore.arrays import Integers, Mask
    from femcore.blocks.block import Block, formula
    from femcore.blocks.choices import above, at_least, where, whole
    from femcore.caveat import Caveat
    from femcore.collector import collector_paused
    from femcore.compiled.kernel import solver_digest
    from femcore.elements.element import Element
    from femcore.elements.nonlinear.assembler import FORCES, Assembler, nonlinear_form
    from femcore.elements.nonlinear.mechanics import (
        Resistance,
        material_point,
        pulled,
        resist,
        single,
    )
    from femcore.elements.peaks import place_of
    from femcore.elements.plane import Stress
    from femcore.errors import nearest
    from femcore.expressions.branches import Extreme, Split, Splitter, branches_of, split_outermost
    from femcore.expressions.expression import (
        Scalar,
        is_row,
        linear,
        make,
        parameter_names,
        response,
        walk,
        weighted_sums,
    )
    from femcore.expressions.matrices import Terms, terms_of
    from femcore.expressions.operations import Op
    from femcore.expressions.requirements import Inputs
    from femcore.expressions.rewriting import rewrite
    from femcore.expressions.tape import evaluated
    from femcore.io.inventory import Item, analysis_inventory, is_nonlinear_history, model_inventory
    from femcore.io.records.table import Table, read_table
    from femcore.materials.law import Law
    from femcore.meshes.measures import mesh_measures, plane_measures
    from femcore.node import RZ, UX, UY, dof
    from femcore.plot.diagrams import ordinates
    from femcore.plot.geometry import Geometry
    from femcore.plot.instant import Instant
    from femcore.plot.marks import draw_numbers, draw_shares
    from femcore.plot.sample import Sample
    from femcore.sections.section import Part
    from femcore.vectors import entry_names
else:
    __getattr__, __dir__ = imported_on_use(__name__)

__all__ = [
    "FORCES",
    "NUMERICS",
    "RZ",
    "UX",
    "UY",
    "Assembler",
    "Block",
    "Cases",
    "Caveat",
    "Element",
    "Envelope",
    "Extreme",
    "Geometry",
    "Inputs",
    "Instant",
    "Integers",
    "Item",
    "Law",
    "Mask",
    "Op",
    "Part",
    "Resistance",
    "Sample",
    "Scalar",
    "Split",
    "Splitter",
    "Stress",
    "Table",
    "Terms",
    "above",
    "analysis_inventory",
    "as_limit_state",
    "at_least",
    "branches_of",
    "cases_of",
    "collapse_at",
    "collector_paused",
    "dof",
    "draw_numbers",
    "draw_shares",
    "entry_names",
    "evaluated",
    "formula",
    "is_nonlinear_history",
    "is_row",
    "linear",
    "make",
    "material_point",
    "mesh_measures",
    "model_inventory",
    "nearest",
    "nonlinear_form",
    "ordinates",
    "parameter_names",
    "place_of",
    "plane_measures",
    "pulled",
    "read_table",
    "requirements_of",
    "resist",
    "response",
    "rewrite",
    "single",
    "solver_digest",
    "split_outermost",
    "statics_of",
    "terms_of",
    "walk",
    "weighted_sums",
    "where",
    "whole",
    "written_out",
]
