"""Two-dimensional finite elements, built once and solved for many values of their parameters."""

from typing import TYPE_CHECKING

from femcore.on_use import imported_on_use

if TYPE_CHECKING:
    from femcore import plot
    from femcore.analysis.analysis import Analysis, Solution
    from femcore.analysis.eigen.buckling import Buckling
    from femcore.analysis.eigen.modal import Modal
    from femcore.analysis.function import ResponseFunction
    from femcore.analysis.nonlinear.controls import ArcLength, DisplacementControl, LoadControl
    from femcore.analysis.nonlinear.imperfection import Bow, Imperfection
    from femcore.analysis.nonlinear.nonlinear import (
        Collapse,
        CollapseSolution,
        Nonlinear,
        PathSolution,
    )
    from femcore.analysis.static.static import Static
    from femcore.analysis.transient.equations import Rayleigh
    from femcore.analysis.transient.ground_motion import Record
    from femcore.analysis.transient.suite import Suite
    from femcore.analysis.transient.transient import Transient, TransientSolution
    from femcore.elements.beam import Beam
    from femcore.elements.joint import Joint
    from femcore.elements.member import Bar
    from femcore.elements.plane import Edge, PlaneElement, Stress
    from femcore.elements.spring import Spring
    from femcore.errors import MechanismError, ModelError, SolveError
    from femcore.expressions.expression import Expression, Parameter
    from femcore.expressions.functions import (
        atan2,
        cos,
        exp,
        hypot,
        log,
        maximum,
        minimum,
        parameter,
        parameters,
        sin,
        sqrt,
        tan,
    )
    from femcore.io.meshes.reader import read_gmsh, read_mesh
    from femcore.io.records.reader import read_record
    from femcore.io.vtu import write_vtu
    from femcore.materials.concrete import Concrete
    from femcore.materials.material import Bilinear, Elastic, ElasticPlastic, Material
    from femcore.meshes.block import Arc
    from femcore.meshes.mesh import Mesh
    from femcore.meshes.region import Region
    from femcore.modelling.cuts import Cut
    from femcore.modelling.model import Model
    from femcore.node import Node
    from femcore.sections.profile import Profile
    from femcore.sections.section import Fibres, ISection, Rectangle, Section, Tube
    from femcore.vectors import vector
else:
    __getattr__, __dir__ = imported_on_use(__name__)

__all__ = [
    "Analysis",
    "Arc",
    "ArcLength",
    "Bar",
    "Beam",
    "Bilinear",
    "Bow",
    "Buckling",
    "Collapse",
    "CollapseSolution",
    "Concrete",
    "Cut",
    "DisplacementControl",
    "Edge",
    "Elastic",
    "ElasticPlastic",
    "Expression",
    "Fibres",
    "ISection",
    "Imperfection",
    "Joint",
    "LoadControl",
    "Material",
    "MechanismError",
    "Mesh",
    "Modal",
    "Model",
    "ModelError",
    "Node",
    "Nonlinear",
    "Parameter",
    "PathSolution",
    "PlaneElement",
    "Profile",
    "Rayleigh",
    "Record",
    "Rectangle",
    "Region",
    "ResponseFunction",
    "Section",
    "Solution",
    "SolveError",
    "Spring",
    "Static",
    "Stress",
    "Suite",
    "Transient",
    "TransientSolution",
    "Tube",
    "atan2",
    "cos",
    "exp",
    "hypot",
    "log",
    "maximum",
    "minimum",
    "parameter",
    "parameters",
    "plot",
    "read_gmsh",
    "read_mesh",
    "read_record",
    "sin",
    "sqrt",
    "tan",
    "vector",
    "write_vtu",
]
